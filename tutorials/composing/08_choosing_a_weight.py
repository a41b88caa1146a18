"""
8. Choosing a weight without the truth
======================================

Other tutorials tune a weight on the true image, which real data do not come with.
``cross_validate`` holds some measurements out, runs your solver on the rest for each weight, and
keeps the weight that best predicts those held out. The solver may be linear or not.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

rng = np.random.default_rng(0)
image = transform.rescale(data.camera()[60:252, 160:352] / 255, 0.5)
Blur = pylops.Smoothing2D((3, 3), image.shape)

# %%
# A linear problem
# ----------------
# ``solve(used, weight)`` must ignore the data where the boolean array ``used`` is False. In least
# squares, multiply both the operator and the data by it.

blurred = Blur @ image + rng.normal(0, 0.03, image.shape)


def tikhonov(used, weight):
    Used, Smooth = pylops.Diagonal(1.0 * used), pylops.Gradient(image.shape, kind="forward")
    y = (used * blurred).ravel()
    return regularized_inversion(Used @ Blur, y, [Smooth], epsRs=[weight], iter_lim=50)[0]


found = dadcf.cross_validate(tikhonov, Blur, blurred, [0.05, 0.1, 0.2, 0.4, 0.8])
print(found.scores)
print(f"weight {found.best}: {psnr(image.ravel(), found.x):.1f} dB")

# %%
# A nonlinear problem
# -------------------
# A radiograph records the light that passes through an object of thickness :math:`x`, with blur
# :math:`B` and noise: :math:`y = B e^{-2 x} + n`. Pass a function in place of the operator.


def predict(x):
    return Blur @ np.exp(-2 * x)


radiograph = predict(image) + rng.normal(0, 0.02, image.shape)

# %%
# The solver is projected gradient descent on the misfit, with a soft threshold on the frame's
# coefficients after each step. Held-out data add nothing to the gradient.

frame = dadcf.TaperedFrame(dadcf.DADCF, image.shape, 8, boundary="reflect")
threshold = dadcf.FrameThreshold(frame, 1.0)


def solve(used, weight, step=0.4):
    x = np.full(image.shape, 0.5)
    for _ in range(200):
        gradient = -2 * np.exp(-2 * x) * (Blur.H @ (used * (predict(x) - radiograph)))
        x = threshold.prox(x - step * gradient, step * weight).clip(0)
    return x


weights = [0.0001, 0.0003, 0.001, 0.003, 0.01]
found = dadcf.cross_validate(solve, predict, radiograph, weights)

# %%
# ``plot_scores`` draws each error with the standard error of its difference from the best. Where a
# bar reaches the line, the data cannot tell that weight from the best. If the best is the smallest
# or the largest weight, widen the list. On the right, we check the choice against the truth.

solutions = {weight: solve(np.ones(image.shape, bool), weight) for weight in weights}
ranked = [score.value for score in found.scores]
left, right = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")[1]
plotting.plot_scores(found, left).set(title="What the data say", xscale="linear", ylabel="weight")
right.plot([psnr(image, solutions[weight]) for weight in ranked], range(len(ranked)), "o")
_ = right.set(title="What the truth says", xlabel="PSNR, dB")

# %%
# ``found.x`` is the solution with the best weight, on all the data.

results = {
    f"Weight {weights[0]}": solutions[weights[0]],
    f"Chosen weight {found.best}": found.x,
    f"Weight {weights[-1]}": solutions[weights[-1]],
}
panels = {f"{name}: {psnr(image, x):.1f} dB": x for name, x in results.items()}
plotting.plot_comparison({**panels, "Truth": image}, zoom=(28, 32, 28), limits=(0, 1), rows=2)
plt.show()
