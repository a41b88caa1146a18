"""
8. Your own operator: tomography
================================

``recover`` and ``restore`` take any PyLops operator, and find their steps from it. Ours is a
scanner that takes only 30 views.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import sparse
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

size, detectors, angles = 128, 185, np.arange(30) * 6.0
image = transform.resize(data.shepp_logan_phantom(), (size, size))

# %%
# In each view, a pixel shares its value between the two nearest detectors. A sparse matrix states
# that, and gives an exact adjoint.

down, across = np.indices(image.shape).reshape(2, -1) - size // 2
views = []
for angle in np.radians(angles):
    left, share = np.divmod(across * np.cos(angle) - down * np.sin(angle) + detectors // 2, 1)
    where = np.r_[left, left + 1].astype(int), np.tile(np.arange(image.size), 2)
    views.append(sparse.csr_array((np.r_[1 - share, share], where), (detectors, image.size)))
Op = pylops.MatrixMult(sparse.vstack(views))

sigma = 0.1
y = Op @ image.ravel() + np.random.default_rng(0).normal(0, sigma, Op.shape[0])

# %%
# ``recover`` learns the image's shape from the frame, and ``restore`` from ``dims``.

convex = dadcf.recover(Op, y, dadcf.RDADCF(image.shape), sigma=sigma)
print(convex, f"with a radius of {sigma * np.sqrt(y.size):.2f}")
results = {
    "Back-projection": transform.iradon(y.reshape(-1, detectors).T, angles, size, circle=False),
    "recover": convex.x,
    "restore": dadcf.restore(Op, y, dims=image.shape, bounds=(0, 1)).x,
}

# %%
# This phantom is piecewise constant, which is the very thing that plain total variation assumes.
# So we run that too, with its weight tuned on the true image. ``restore`` has total variation among
# its priors, and finds the weight and the blend from the data alone.

gradient = pylops.Gradient(image.shape, kind="forward")
A = pylops.VStack([Op, 20 * gradient])
step = 0.95 / np.sqrt(abs((A.H @ A).eigs(1, symmetric=True)[0]))


def total_variation(weight):
    terms = [pyproximal.L2(b=y), pyproximal.L21(ndim=2, sigma=weight / 20)]
    g = pyproximal.VStack(terms, nn=[y.size, 2 * image.size])
    x = PrimalDual(pyproximal.Box(0, 1), g, A, np.zeros(image.size), step, step, niter=800)
    return x.reshape(image.shape)


tries = [total_variation(weight) for weight in (0.05, 0.1, 0.2, 0.4, 0.8)]
results["Tuned TV"] = max(tries, key=lambda x: psnr(image, x))

scores = {name: psnr(image, x.clip(0, 1)) for name, x in results.items()}
print("Best first:", ", ".join(sorted(scores, key=scores.get, reverse=True)))
panels = {f"{name}: {scores[name]:.1f} dB": x for name, x in results.items()}
plotting.plot_comparison(panels, zoom=(36, 40, 36), limits=(0, 0.5))
plt.show()
