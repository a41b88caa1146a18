"""
20. Pre-stack (AVO) inversion
=============================

Amplitudes that vary with angle (AVO) constrain one combination of P velocity, S velocity and
density well, and the others badly. In rocks the three are correlated. Wrapping the operator with a
Cholesky factor of their covariance lets the well-measured combination inform the others.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from scipy import ndimage

import pylops_dadcf as dadcf

# The model holds the logarithms of the three parameters, in folded and faulted layers.
rng, (times, traces) = np.random.default_rng(0), (96, 48)
time, trace = np.indices((times, traces))
depth = time + 5 * np.sin(trace / 12) + 6 * (trace > 20 + time / 8)
layer = np.searchsorted(np.cumsum(rng.uniform(3, 9, 40)), depth)
rocks = np.array([[0.08, 0, 0], [0.11, 0.03, 0], [0.025, 0, 0.008]]) @ rng.standard_normal((3, 41))
model = (np.log([3000, 1500, 2.3])[:, None] + rocks)[:, layer].transpose(1, 0, 2)
background = ndimage.gaussian_filter(model, (8, 0, 8))

wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(21), 25)[0]
Op = pylops.avo.prestack.PrestackLinearModelling(
    wavelet, np.linspace(0, 35, 6), vsvp=0.5, nt0=times, spatdims=traces
)
y = Op @ model
y += 0.1 * y.std() * rng.standard_normal(y.shape)

# %%
# A well log gives the covariance :math:`C = L L^T` of the parameters about the background
# :math:`m_0`. Here the log is one trace of the model. With :math:`m = m_0 + L z`, the three parts
# of :math:`z` are uncorrelated and of one size, and the data are
#
# .. math:: y - \mathrm{Op}\, m_0 = \mathrm{Op}\, L z + n.
#
# ``MatrixMult`` mixes along the first axis, and ``Transpose`` then gives the order that ``Op``
# takes: time, parameter, trace.

log = (model - background)[:, :, 10]
factor = np.linalg.cholesky(np.cov(log.T))
dims = (3, times, traces)
L = pylops.Transpose(dims, (1, 0, 2)) @ pylops.MatrixMult(factor, otherdims=dims[1:])
change = y - Op @ background


def invert(prior=None):
    return background + L @ dadcf.restore(Op @ L, change, dims=dims, channel_axis=0, prior=prior).x


# %%
# The wavelet hides the lowest and the highest frequencies, so priors that predict the data equally
# well can give different models. If you know that the layers are blocky, say so with ``prior``.

default, blocky = invert(), invert("tv")

# %%
# For comparison, we run ``restore`` without the factor. The factor helps any solver, so we also
# run conjugate gradients (CGLS) with it, and stop that at the iterate nearest to the true model.


def snr(m):
    return 20 * np.log10(np.linalg.norm(model - background) / np.linalg.norm(m - model))


iterates = []
pylops.optimization.basic.cgls(
    Op @ L, change.ravel(), niter=200, tol=0, callback=lambda z: iterates.append(z.copy())
)
results = {
    "restore, no factor": dadcf.restore(Op, y, background=background, channel_axis=1).x,
    "CGLS with the factor": max((background + L @ z.reshape(dims) for z in iterates), key=snr),
    "restore with the factor": default,
    'and with prior="tv"': blocky,
}

# %%
# The panels and the scores are of the change from the background.

panels = {f"{name}\n{snr(m):.1f} dB": m for name, m in results.items()} | {"Truth": model}
axes = plt.subplots(3, 5, figsize=(12, 8), layout="constrained")[1]
for column, (title, m) in zip(axes.T, panels.items(), strict=True):
    for k, (ax, limit) in enumerate(zip(column, 3 * log.std(axis=0), strict=True)):
        ax.imshow((m - background)[:, k], cmap="RdBu", vmin=-limit, vmax=limit, aspect="auto")
    column[0].set_title(title)
for ax, label in zip(axes[:, 0], ("P velocity", "S velocity", "density"), strict=True):
    ax.set_ylabel(label)
plt.setp(axes, xticks=[], yticks=[])
plt.show()
