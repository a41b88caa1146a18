"""
7. Frame priors in PyProximal's solvers
=======================================

Two priors act on images, as PyProximal's ``TV`` does. ``FrameSparsity`` is convex.
``FrameDenoiser`` is the package's denoiser as a proximal operator, for plug-and-play solvers. Here
a blurred texture is measured with a known variance in each pixel, and cannot be negative.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import GeneralizedProximalGradient
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf

image = (data.brick()[:96, :96] / 128 - 0.7).clip(0, 1)
Blur = pylops.Smoothing2D((3, 3), image.shape)
Blur.forceflat = True  # PyProximal's solvers work on flat vectors.
rng = np.random.default_rng(0)
sigma = np.where(rng.random(image.size) < 0.5, 0.05, 0.2)
y = Blur.matvec(image.ravel()) + sigma * rng.standard_normal(image.size)

# %%
# The misfit is weighted least squares. Its weights are at most 1, which makes a step of 1 safe.
# The solver takes a list of priors, so positivity is one more entry.

W = pylops.Diagonal(sigma.min() / sigma)
misfit = pyproximal.L2(W @ Blur, W @ y)


def solve(prior):
    priors = [prior, pyproximal.Box(0, np.inf)]
    x = GeneralizedProximalGradient([misfit], priors, y.clip(0), tau=1.0, niter=80)
    return x.reshape(image.shape).clip(0)


def score(x):
    return psnr(image, x, data_range=1)


# %%
# ``FrameSparsity`` finds its proximal point by iteration. Five iterations are enough here, since
# each call starts where the last one ended. Its frame is the regularity-constrained DADCF (RDADCF)
# on four shifted grids.
#
# With a step ``tau``, ``FrameDenoiser`` removes noise of ``sigma * sqrt(tau)``. It is not convex,
# so its result depends on the start. If that is aliased, as in compressive sensing, begin with a
# large step and reduce it in stages, or the denoiser keeps the aliasing as texture.
#
# Each prior gets the best of three weights. Tutorial 8 chooses a weight without the true image.

frame = dadcf.ShiftedFrame(dadcf.RDADCF, image.shape, block=16)
tries = {
    "TV": [pyproximal.TV(image.shape, weight) for weight in (0.005, 0.01, 0.02)],
    "FrameSparsity": [dadcf.FrameSparsity(frame, w, niter=5) for w in (0.003, 0.006, 0.012)],
    "FrameDenoiser": [dadcf.FrameDenoiser(image.shape, s, quick=True) for s in (0.03, 0.045, 0.06)],
}
results = {"Given": y.reshape(image.shape)}
results |= {name: max(map(solve, priors), key=score) for name, priors in tries.items()}
axes = plt.subplots(2, 4, figsize=(11, 6), layout="constrained")[1]
for (above, below), (name, x) in zip(axes.T, results.items(), strict=True):
    above.imshow(x, cmap="gray", vmin=0, vmax=1)
    below.imshow(x - image, cmap="RdBu", vmin=-0.3, vmax=0.3)
    above.set(title=f"{name}: {score(x):.1f} dB", xticks=[], yticks=[])
    below.set(title="Its error", xticks=[], yticks=[])
plt.show()
