"""
21. A smooth prior in your own solver
=====================================

``FrameRegularizer`` has a value and a gradient, so it fits any solver that takes those. Here it
serves SciPy's L-BFGS on a nonlinear problem, and PyLops's least squares on a linear one.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from scipy.optimize import minimize
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

rng = np.random.default_rng(0)
image = transform.rescale(data.camera()[60:252, 160:352] / 255, 0.5)

# %%
# Phase retrieval with L-BFGS
# ---------------------------
# A detector counts photons in the diffraction patterns of the image behind two random masks. The
# phases are lost: :math:`y = |A x| + n`. The square roots of the counts have noise of nearly one
# size.

masks = 1j ** rng.integers(4, size=(2, *image.shape))
Masks = pylops.VStack([pylops.Diagonal(mask, dtype=complex) for mask in masks])
A = pylops.signalprocessing.FFT2D(masks.shape, dtype=complex) @ Masks


def predict(x):
    return np.abs(A.matvec(x.ravel()))


photons = 100
y = np.sqrt((rng.poisson(photons * predict(image) ** 2) + 0.25) / photons)

# %%
# The objective is the misfit plus the prior. ``data_range`` is the expected range of the image.
# The solver ignores the data where ``used`` is False, so that ``cross_validate`` can hold them out.


def solve(used, weight):
    prior = dadcf.FrameRegularizer(image.shape, weight, data_range=1.0)

    def objective(x):
        field = A.matvec(x)
        residual = used * (np.abs(field) - y)
        gradient = A.rmatvec(residual * field / (np.abs(field) + 1e-12)).real
        value, pull = prior.value_and_grad(x)
        return np.sum(residual**2) / 2 + value, gradient + pull

    start, options = np.full(image.size, 0.5), {"maxiter": 100}
    result = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return result.x.reshape(image.shape)


found = dadcf.cross_validate(solve, predict, y, [0.002, 0.004, 0.008, 0.016, 0.032])
print(found.scores)

results = {"No prior": solve(True, 0.0), f"Chosen weight {found.best}": found.x}
panels = {f"{name}: {psnr(image, x):.1f} dB": x for name, x in results.items()}
plotting.plot_comparison({**panels, "Truth": image}, zoom=(28, 32, 28), limits=(0, 1))

# %%
# Deblurring with PyLops's least squares
# --------------------------------------
# ``majorizer(x)`` is a linear operator whose squared norm bounds the prior from above, and touches
# it at ``x``. Pass it among the ``Regs``, and renew it a few times. Each round lowers the
# objective.

Blur = pylops.Smoothing2D((1, 9), image.shape)
noise = 0.01
blurred = Blur @ image + rng.normal(0, noise, image.shape)
prior = dadcf.FrameRegularizer(image.shape, 0.25 * noise**1.3, data_range=1.0)

x = blurred.ravel()
for _ in range(8):
    x = regularized_inversion(Blur, blurred.ravel(), [prior.majorizer(x)], x0=x, iter_lim=25)[0]
    x = x.ravel()
    print(f"objective {np.sum((Blur @ x - blurred.ravel()) ** 2) / 2 + prior(x):.4f}")

results = {"Blurred": blurred, "Reweighted least squares": x.reshape(image.shape)}
panels = {f"{name}: {psnr(image, x):.1f} dB": x for name, x in results.items()}
plotting.plot_comparison({**panels, "Truth": image}, zoom=(28, 32, 28), limits=(0, 1))
plt.show()
