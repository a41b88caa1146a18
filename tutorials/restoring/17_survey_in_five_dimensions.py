"""
17. A survey in five dimensions
===============================

Pre-stack data have four spatial axes, and most of their bins are empty. ``inpaint`` takes all five
axes at once.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft

import pylops_dadcf as dadcf

shape, rng = (12, 8, 6, 8, 64), np.random.default_rng(0)
*space, time = np.ix_(*(np.arange(side) - side / 2 for side in shape))
survey = np.zeros(shape)
for start, amplitude in (-16, 1.0), (-3, -0.7), (12, 0.8):
    arrival = start + sum(x * (rng.normal(0, 0.5) + 0.04 * x) for x in space)
    phase = (0.3 * (time - arrival)) ** 2
    survey += amplitude * (1 - 2 * phase) * np.exp(-phase)
empty = np.broadcast_to(rng.random((*shape[:-1], 1)) < 0.8, shape)
recorded = survey * ~empty

# %%
# The rival is projection onto convex sets (POCS) with a falling threshold on the Fourier transform.
# Padding the spatial axes, which costs time and memory, keeps events from wrapping around.


def pocs(padding):
    size = [int(padding * side) for side in shape[:-1]] + [shape[-1]]
    x, inside = recorded.astype("f4"), tuple(map(slice, shape))
    canvas = np.zeros(size, "f4")
    for level in np.abs(fft.rfftn(x)).max() * np.geomspace(0.7, 0.005, 60):
        canvas[inside] = np.where(empty, canvas[inside], x)
        spectrum = fft.rfftn(canvas)
        canvas = fft.irfftn(spectrum * (np.abs(spectrum) > level), size)
    return np.where(empty, canvas[inside], x)


results = {
    "Recorded": recorded,
    "Fourier POCS": pocs(1),
    "Padded by half": pocs(1.5),
    "inpaint": dadcf.inpaint(recorded, empty),
}

# %%
# Three lines of the survey stand side by side, with their errors below.

axes = plt.subplots(2, 4, figsize=(11, 5.5), layout="constrained")[1]
for column, (name, x) in zip(axes.T, results.items(), strict=True):
    for ax, values in zip(column, (x, x - survey), strict=True):
        lines = np.concatenate([values[:, k, 2, k] for k in (0, 3, 6)])
        ax.imshow(lines.T, cmap="gray", vmin=-0.8, vmax=0.8, aspect="auto")
        ax.set(xticks=[], yticks=[])
    column[0].set(title=f"{name}: {20 * np.log10(survey.std() / np.std(x - survey)):.1f} dB")
    column[1].set(title="Its error")
plt.show()
