"""
6. Splitting texture from outline
=================================

A picture is the sum of an outline, which has few edges, and a texture, which has few frame
coefficients. One convex problem finds both.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import ndimage
from skimage import data, restoration, transform

import pylops_dadcf as dadcf

outline = transform.resize(1.0 * data.horse(), (128, 160))
rows, columns = np.indices(outline.shape)
weave = np.where(
    columns < 80, np.cos(0.5 * rows + 0.6 * columns), np.cos(0.9 * rows - 0.3 * columns)
)
image = outline + 0.25 * weave

# %%
# The unknown is the texture t. Its coefficients carry the frame's ``penalty``, with a high weight
# on low frequencies, which belong to the outline. What is left, ``image - t``, carries total
# variation.

frame = dadcf.TaperedFrame(dadcf.DADCF, image.shape, 32, boundary="reflect")
low_pass = np.hypot(*frame.wavenumbers()) < 0.05
gradient = pylops.Gradient(image.shape, kind="forward")
sparse = frame.penalty(0.45, weights=np.where(low_pass, 20, 1))
edges = pyproximal.L21(ndim=2).precomposition(1.0, -gradient.matvec(image.ravel()))

A = pylops.VStack([frame, gradient])
g = pyproximal.VStack([sparse, edges], nn=[frame.shape[0], gradient.shape[0]])
texture = PrimalDual(pyproximal.L2(sigma=0.0), g, A, np.zeros(image.size), 0.02, 5.5, niter=250)
ours = image - texture.reshape(image.shape)

# %%
# The rivals are a low-pass filter and total variation alone, each tuned on the true outline.


def snr(x):
    return 20 * np.log10(outline.std() / np.std(x - outline))


results = {
    "Tuned Gaussian": max((ndimage.gaussian_filter(image, w) for w in (1, 1.5, 2, 3)), key=snr),
    "Tuned TV": max((restoration.denoise_tv_chambolle(image, w) for w in (0.2, 0.4, 0.8)), key=snr),
    "TV and the frame": ours,
}
axes = plt.subplots(2, 3, figsize=(10, 5.8), layout="constrained")[1]
for (above, below), (name, x) in zip(axes.T, results.items(), strict=True):
    above.imshow(x, cmap="gray", vmin=-0.2, vmax=1.2)
    below.imshow(image - x, cmap="gray", vmin=-0.5, vmax=0.5)
    above.set(title=f"{name}: {snr(x):.1f} dB", xticks=[], yticks=[])
    below.set(title="Its texture", xticks=[], yticks=[])
plt.show()
