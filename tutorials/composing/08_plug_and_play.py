"""
8. Plug-and-play
================

``FrameDenoiser`` is the package's denoiser as a proximal operator. In PyProximal's ADMM it is a
stronger prior than total variation, with no other change to the loop.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyproximal
from pyproximal.optimization.primal import ADMM
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf

image = color.rgb2gray(data.astronaut())[30:222, 130:322]
Op = dadcf.NoiseletSampling(image.shape, rate=0.25, forceflat=True)
y = Op @ image + np.random.default_rng(0).normal(0, 0.02, Op.shape[0])

# %%
# The rows of ``Op`` are orthonormal, so the misfit's proximal step has a closed form. With a step
# ``tau``, the denoiser removes noise of ``sigma * sqrt(tau)``. It is not convex, and would keep
# the start's aliasing as if it were texture, so the step falls from a large one.

misfit = pyproximal.Orthogonal(pyproximal.L2(b=y), Op, partial=True)


def solve(prior):
    x = Op.H @ y
    for tau in 128.0, 32.0, 8.0, 2.0:
        x = ADMM(misfit, prior, x, tau=tau, niter=10)[1]
    return x.reshape(image.shape)


def score(x):
    return psnr(image, x, data_range=1)


tries = {
    "TV": [pyproximal.TV(image.shape, weight) for weight in (0.0015, 0.003, 0.006)],
    "FrameDenoiser": [dadcf.FrameDenoiser(image.shape, s, quick=True) for s in (0.013, 0.018)],
}
results = {name: max(map(solve, priors), key=score) for name, priors in tries.items()}

# %%
# Both were tuned on the true picture. ``restore`` needs no tuning.

results["restore"] = dadcf.restore(Op, y, dims=image.shape).x
axes = plt.subplots(2, 3, figsize=(9, 6.4), layout="constrained")[1]
for (above, below), (name, x) in zip(axes.T, results.items(), strict=True):
    above.imshow(x, cmap="gray", vmin=0, vmax=1)
    below.imshow(x - image, cmap="RdBu", vmin=-0.15, vmax=0.15)
    above.set(title=f"{name}: {score(x):.1f} dB", xticks=[], yticks=[])
    below.set(title="Its error", xticks=[], yticks=[])
plt.show()
