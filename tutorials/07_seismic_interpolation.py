"""
7. Missing seismic traces
=========================

A frame drops into a PyLops workflow wherever a local f-k transform would stand. Here FISTA fills in
the missing traces of a gather with each of them, and then ``restore`` does it with no settings.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from pylops.signalprocessing import FFT2D, Patch2D, patch2d_design
from pylops.utils.seismicevents import hyperbolic2d
from pylops.utils.wavelets import ricker
from scipy.interpolate import make_interp_spline

import pylops_dadcf as dadcf

t, offsets = 0.004 * np.arange(256), 8.0 * (np.arange(128) - 64)
wavelet = ricker(t[:31], f0=18)[0]
times, speeds = (0.15, 0.33, 0.45, 0.62, 0.8), (1200, 1300, 1800, 1400, 2200)
gather = hyperbolic2d(offsets, t, times, speeds, (1, -0.7, 0.6, 0.8, -0.6), wavelet)[1]

kept = 2 * np.arange(64) + np.random.default_rng(0).integers(0, 2, 64)  # One of each pair.
R = pylops.Restriction(gather.shape, kept, axis=0)
y = R @ gather.ravel()

# %%
# The usual prior is the FFT of half-overlapping patches. With a margin, and tapers whose squares
# sum to one, it is a Parseval frame. ``TaperedFrame`` is the same idea with real coefficients, and
# it fits any shape as it is.

pad, patch = pylops.Pad(gather.shape, [(16, 16)] * 2), (32, 32)
layout = pad.dimsd, patch, (16, 16), patch
dims = patch2d_design(*layout, verb=False)[1]
fk = Patch2D(FFT2D(patch).H, dims, *layout, tapertype="cosinesqrt").H @ pad
transforms = {
    "RDADCF": dadcf.RDADCF(gather.shape, 32),
    "Tapered DCT": dadcf.TaperedFrame(dadcf.BlockDCT, gather.shape, 32),
    "Local f-k": fk.toreal(forw=False),
    "Tapered DADCF": dadcf.TaperedFrame(dadcf.DADCF, gather.shape, 32),
}

# %%
# FISTA's ``SOp`` maps coefficients to the model, so it is the frame's adjoint. All these transforms
# are Parseval, so a step of 1 is safe. Each gets the best of a few weights.


def snr(x):
    return 20 * np.log10(np.linalg.norm(gather) / np.linalg.norm(x - gather))


results = {"Linear": make_interp_spline(kept, gather[kept], k=1)(np.arange(128))}
for name, S in transforms.items():
    tries = [fista(R, y, SOp=S.H, eps=eps, alpha=1.0, niter=150)[0] for eps in (0.003, 0.01, 0.03)]
    results[name] = max((x.reshape(gather.shape) for x in tries), key=snr)

# %%
# Hard block edges spread a dipping event over many coefficients, and tapers gather it again. That,
# and atoms with one direction, bring the DADCF level with local f-k. ``restore`` takes the same
# operator and data, and lets traces that it sets aside choose the prior and its block.

results["restore"] = dadcf.restore(R, y).x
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
