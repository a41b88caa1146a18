"""
20. Filling a survey by POCS
============================

Projection onto convex sets (POCS) thresholds a survey's coefficients, puts the recorded traces
back, and repeats that with a falling threshold. ``FrameThreshold`` is the first of those steps, for
any number of axes. It stores no coefficients, of which this frame has 32 for each sample.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dadcf as dadcf

# Three curved events on three spatial axes and time. 70% of the traces are missing.
shape, rng = (32, 12, 12, 96), np.random.default_rng(0)
*space, time = np.ix_(*(np.arange(side) - side / 2 for side in shape))
survey = np.zeros(shape)
for start, dip, amplitude in (-30, 0.3, 1.0), (-8, -0.7, -0.7), (14, 0.6, 0.8):
    arrival = start + sum(x * (dip + 0.03 * x) for x in space)
    phase = (0.3 * (time - arrival)) ** 2
    survey += amplitude * (1 - 2 * phase) * np.exp(-phase)
live = rng.random((*shape[:-1], 1)) > 0.7
recorded = (survey * live).astype("float32")

# %%
# Each tapered axis doubles the work, so the blocks overlap only along the two long axes.
# ``weights=1`` thresholds the low-pass coefficients too: seismic data have no brightness to keep.
# The step of ``prox`` scales the threshold, which falls from the largest amplitude.


def pocs(recorded, live, niter=40):
    block, taper = (16, 12, 12, 32), (True, False, False, True)
    frame = dadcf.TaperedFrame(dadcf.DADCF, recorded.shape, block, axes=range(4), taper=taper)
    threshold = dadcf.FrameThreshold(frame, np.abs(recorded).max(), kind="hard", weights=1)
    x = recorded
    for step in np.geomspace(1, 0.003, niter):
        x = np.where(live, recorded, threshold.prox(x, step))
    return x


filled = pocs(recorded, live)

# %%
# Three lines of the survey stand side by side. For a result with nothing to tune, see ``inpaint``
# in tutorial 17.


def snr(x):
    return 20 * np.log10(np.linalg.norm(survey) / np.linalg.norm(x - survey))


panels = {
    f"Recorded: {snr(recorded):.1f} dB": recorded,
    f"POCS: {snr(filled):.1f} dB": filled,
    "Its error": filled - survey,
}
axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")[1]
for ax, (title, x) in zip(axes, panels.items(), strict=True):
    lines = np.concatenate([x[:, k, k] for k in (2, 6, 9)])
    ax.imshow(lines.T, cmap="gray", vmin=-0.8, vmax=0.8, aspect="auto")
    ax.set(title=title, xlabel="trace")
axes[0].set(ylabel="time sample")
plt.show()
