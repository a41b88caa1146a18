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
# The rival is conjugate gradients (CGLS) with the same 60 products, stopped at its best iterate,
# which only the true model can tell. A budget this small leaves no room for a search: ``restore``
# runs CGLS itself, and then a few iterations with the frame prior. That helps here, where the data
# are noisy. Where CGLS is still far from fitting the data when the budget ends, CGLS alone can do
# better. A larger budget gives the prior more iterations.


def snr(image):
    return 20 * np.log10(model.std() / np.std(image.reshape(model.shape) - model))


iterates = []
pylops.optimization.basic.cgls(
    Op, data.ravel(), niter=29, tol=0, callback=lambda each: iterates.append(each.copy())
)
results = {
    "Migration": iterates[0],
    "CGLS, best iterate": max(iterates, key=snr),
    "budget=60": dadcf.restore(Op, data, budget=60).x,
    "budget=300": dadcf.restore(Op, data, budget=300).x,
}

axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")[1]
for ax, (name, image) in zip(axes.flat, results.items(), strict=True):
    ax.imshow(image.reshape(model.shape).T, cmap="gray", vmin=-1, vmax=1)
    ax.set(title=f"{name}: {snr(image):.1f} dB", xticks=[], yticks=[])
plt.show()
