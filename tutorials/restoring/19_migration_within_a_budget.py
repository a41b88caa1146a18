"""
19. Least-squares migration within a budget
===========================================

When each product of the operator is a modelling or a migration, few can be afforded. ``budget``
caps the products of ``Op`` and ``Op.H`` together, including those of the adjoint test.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_dadcf as dadcf

x, z, t = 8.0 * np.arange(80), 8.0 * np.arange(56), 0.004 * np.arange(220)
model = np.zeros((len(x), len(z)))
for depth, dip, strength in (12, 0.0, 1.0), (22, 0.12, -0.8), (46, -0.1, 0.9):
    horizon = depth + dip * np.arange(len(x)) + 1.5 * np.sin(x / 90)
    distance = (np.arange(len(z)) - horizon[:, None]) ** 2 / 2.5
    model += strength * (1 - 2 * distance) * np.exp(-distance)

wavelet, _, middle = pylops.utils.wavelets.ricker(t[:21], 22)
sources, receivers = (np.array([line, 0 * line]) for line in (x[8::21], x[::6]))
with warnings.catch_warnings(action="ignore", category=FutureWarning):
    Op = pylops.waveeqprocessing.Kirchhoff(
        z, x, t, sources, receivers, 1800.0, wavelet, middle, mode="analytic", engine="numba"
    )
data = Op @ model
data += 0.3 * data.std() * np.random.default_rng(0).standard_normal(data.shape)

# %%
# The rival is conjugate gradients (CGLS) with the same number of products, stopped at its best
# iterate, which only the true model can tell.
#
# After 60 products CGLS is still converging. It beats ``restore``, which also spends products on
# probing ``Op`` and on checks. With 300, CGLS has gone on to fit the noise, and the prior wins by
# far. Neither budget has room for a search: ``restore`` runs CGLS, and then the frame prior.


def snr(image):
    return 20 * np.log10(model.std() / np.std(image.reshape(model.shape) - model))


iterates = []
pylops.optimization.basic.cgls(
    Op, data.ravel(), niter=149, tol=0, callback=lambda each: iterates.append(each.copy())
)
results = {}
for budget in 60, 300:
    results[f"CGLS, best of {budget} products"] = max(iterates[: budget // 2 - 1], key=snr)
    results[f"restore, budget={budget}"] = dadcf.restore(Op, data, budget=budget).x

axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")[1]
for ax, (name, image) in zip(axes.flat, results.items(), strict=True):
    ax.imshow(image.reshape(model.shape).T, cmap="gray", vmin=-1, vmax=1)
    ax.set(title=f"{name}: {snr(image):.1f} dB", xticks=[], yticks=[])
plt.show()
