"""
10. Filling a survey in five dimensions
=======================================

Pre-stack data have four spatial axes, and most of their bins are empty. Projection onto convex sets
(POCS) fills them: it thresholds the survey's coefficients, puts the recorded traces back, and
repeats that with a falling threshold.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft

import pylops_dadcf as dadcf

# Three curved events. 80% of the traces are missing.
shape, rng = (12, 8, 6, 8, 64), np.random.default_rng(0)
*space, time = np.ix_(*(np.arange(side) - side / 2 for side in shape))
survey = np.zeros(shape)
for start, amplitude in (-16, 1.0), (-3, -0.7), (12, 0.8):
    arrival = start + sum(x * (rng.normal(0, 0.5) + 0.04 * x) for x in space)
    phase = (0.3 * (time - arrival)) ** 2
    survey += amplitude * (1 - 2 * phase) * np.exp(-phase)
empty = np.broadcast_to(rng.random((*shape[:-1], 1)) < 0.8, shape)
recorded = (survey * ~empty).astype("float32")

# %%
# ``FrameThreshold`` does the analysis, the threshold and the synthesis in one pass, for any number
# of axes. It stores no coefficients, of which this frame has 32 for each sample. Each tapered axis
# doubles the work, so the blocks overlap only in time.
#
# ``weights=1`` thresholds the low-pass coefficients too, since seismic data have no mean to keep.
# The step of ``prox`` scales the threshold, which falls from the largest amplitude.


def frame_pocs():
    block, taper = (*shape[:-1], 32), (False, False, False, False, True)
    frame = dadcf.TaperedFrame(dadcf.DADCF, shape, block, axes=range(5), taper=taper)
    threshold = dadcf.FrameThreshold(frame, np.abs(recorded).max(), kind="hard", weights=1)
    x = recorded
    for step in np.geomspace(1, 0.003, 60):
        x = np.where(empty, threshold.prox(x, step), recorded)
    return x


# %%
# The usual POCS thresholds the Fourier transform. We pad the spatial axes by half, which costs time
# and memory, but keeps events from wrapping around. ``inpaint`` takes all five axes too, and has
# nothing to tune.


def fourier_pocs():
    size = [int(1.5 * side) for side in shape[:-1]] + [shape[-1]]
    canvas, inside = np.zeros(size, "float32"), tuple(map(slice, shape))
    for level in np.abs(fft.rfftn(recorded)).max() * np.geomspace(0.7, 0.005, 60):
        canvas[inside] = np.where(empty, canvas[inside], recorded)
        spectrum = fft.rfftn(canvas)
        canvas = fft.irfftn(spectrum * (np.abs(spectrum) > level), size)
    return np.where(empty, canvas[inside], recorded)


results = {
    "Recorded": recorded,
    "Fourier POCS": fourier_pocs(),
    "Frame POCS": frame_pocs(),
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
