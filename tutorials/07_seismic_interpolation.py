"""
7. Missing seismic traces
=========================

A frame drops into a PyLops workflow wherever a wavelet transform would stand. Here FISTA fills in
the missing traces of a gather, with one sparsifying transform after another.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from pylops.utils.seismicevents import hyperbolic2d
from pylops.utils.wavelets import ricker

import pylops_dadcf as dadcf

t, offsets = 0.004 * np.arange(256), 8.0 * (np.arange(128) - 64)
wavelet = ricker(t[:31], f0=18)[0]
times, speeds = (0.15, 0.33, 0.45, 0.62, 0.8), (1200, 1300, 1800, 1400, 2200)
gather = hyperbolic2d(offsets, t, times, speeds, (1, -0.7, 0.6, 0.8, -0.6), wavelet)[1]

kept = 2 * np.arange(64) + np.random.default_rng(0).integers(0, 2, 64)  # One of each pair.
R = pylops.Restriction(gather.shape, kept, axis=0)
y = R @ gather.ravel()

# %%
# FISTA's ``SOp`` maps coefficients to the model, so it is the frame's adjoint. All these transforms
# are Parseval, so a step of 1 is safe. Each gets the best of a few weights.

transforms = {
    "Wavelets": pylops.signalprocessing.DWT2D(gather.shape, wavelet="db4", level=3),
    "Global DCT": pylops.signalprocessing.DCT(gather.shape),
    "Block DCT": dadcf.BlockDCT(gather.shape, 32),
    "RDADCF": dadcf.RDADCF(gather.shape, 32),
    "RDADCF, 4 shifts": dadcf.ShiftedFrame(dadcf.RDADCF, gather.shape, 32, shifts=4),
}


def snr(x):
    return 20 * np.log10(np.linalg.norm(gather) / np.linalg.norm(x - gather))


results = {}
for name, S in transforms.items():
    tries = [
        fista(R, y, SOp=S.H, eps=eps, alpha=1.0, niter=200)[0] for eps in (0.003, 0.01, 0.03, 0.1)
    ]
    results[name] = max((x.reshape(gather.shape) for x in tries), key=snr)

# %%
# The RDADCF beats the block DCT and the wavelets. A DCT of the whole gather beats it in turn, since
# these events are longer than a block, and it takes shifted grids to draw level. ``restore`` takes
# the same operator and data, of either sign and on any scale, and is far ahead of them all.

results["restore"] = dadcf.restore(R, y, sigma=0).x
for name in sorted(results, key=lambda name: -snr(results[name])):
    print(f"{name:18}{snr(results[name]):5.1f} dB")

panels = {"Half of the traces": R.rmatvec(y).reshape(gather.shape)}
panels |= {f"{name}: {snr(x):.1f} dB": x for name, x in results.items()} | {"Whole gather": gather}
axes = plt.subplots(2, 4, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")[1]
extent = (offsets[0], offsets[-1], t[-1], 0)
for ax, (title, x) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(x.T, cmap="RdBu", vmin=-0.8, vmax=0.8, aspect="auto", extent=extent)
    ax.set(title=title, xlabel="offset, m", ylabel="time, s")
    ax.label_outer()
plt.show()
