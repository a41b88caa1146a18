"""
13. Missing and aliased traces
==============================

``inpaint`` fills traces that are missing at random, and also every second trace, where steep events
are aliased and sparsity alone cannot tell them from their aliases.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.signalprocessing import FFT2D, Patch2D, patch2d_design
from scipy.interpolate import make_interp_spline

import pylops_dadcf as dadcf

traces, times = np.indices((96, 192))
gather = np.zeros(traces.shape)
for start, dip, curve in (50, 2.2, 0), (90, -1.9, 0.004), (120, 0.3, -0.006), (150, 1.6, 0.003):
    u = (0.3 * (times - start - dip * (traces - 48) - curve * (traces - 48) ** 2)) ** 2
    gather += (1 - 2 * u) * np.exp(-u)

# %%
# The usual method is a falling threshold on the FFTs of tapered patches. Every method is weakest in
# the outermost traces, so the scores leave eight out at each side.

layout = gather.shape, (32, 32), (16, 16), (32, 32)
dims = patch2d_design(*layout, verb=False)[1]
patches = Patch2D(FFT2D((32, 32)).H, dims, *layout, tapertype="cosinesqrt").H


def local_fk(given, gaps):
    x = given.copy()
    for level in np.abs(patches @ x).max() * np.geomspace(0.5, 1e-3, 60):
        c = patches.matvec(x.ravel())
        x[gaps] = patches.rmatvec(c * (abs(c) > level)).real.reshape(x.shape)[gaps]
    return x


def snr(x):
    return 20 * np.log10(np.linalg.norm(gather[8:-8]) / np.linalg.norm((x - gather)[8:-8]))


# %%
# With regular gaps, ``inpaint`` reads each block's dips from its low frequencies, which are not
# aliased, and lets them weight the high ones.

patterns = np.random.default_rng(0).random(96) < 0.5, np.arange(96) % 2 == 1
axes = plt.subplots(2, 4, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")[1]
for row, dead in zip(axes, patterns, strict=True):
    gaps, live = np.broadcast_to(dead[:, None], gather.shape), np.flatnonzero(~dead)
    results = {
        "Given": gather * ~gaps,
        "Linear": make_interp_spline(live, gather[live], k=1)(np.arange(96)),
        "Local f-k": local_fk(gather * ~gaps, gaps),
        "inpaint": dadcf.inpaint(gather * ~gaps, gaps),
    }
    for ax, (name, x) in zip(row, results.items(), strict=True):
        ax.imshow(x.T, cmap="RdBu", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
        ax.set(title=f"{name}: {snr(x):.1f} dB", xlabel="trace", ylabel="sample")
        ax.label_outer()
plt.show()
