"""
9. Deblending, with one line changed
====================================

Shots that overlap in time are usually separated by FISTA, with FFTs of tapered patches as the
sparse transform. A tapered frame takes that transform's place, on any shape and with no design
step.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from pylops.signalprocessing import FFT2D, Patch2D, patch2d_design

import pylops_dadcf as dadcf

shots, samples, dt = 96, 256, 0.004
offsets, t = 15.0 * (np.arange(shots) - 30), dt * np.arange(samples)
wavelet = pylops.utils.wavelets.ricker(t[:21], 22)[0]
events = (0.2, 0.4, 0.55, 0.75), (1600, 1900, 2300, 2800), (1, -0.7, 0.6, 0.5)
gather = pylops.utils.seismicevents.hyperbolic2d(offsets, t, *events, wavelet)[1]

firing = 0.5 * samples * dt * (np.arange(shots) + np.random.default_rng(0).uniform(0, 0.9, shots))
Blend = pylops.waveeqprocessing.BlendingContinuous(samples, 1, shots, dt, firing)
y = Blend.matvec(gather.ravel())

# %%
# The usual transform, and then the changed line. FISTA's ``SOp`` maps coefficients to the model, so
# it is the frame's adjoint.

layout = gather.shape, (32, 32), (16, 16), (32, 32)
dims = patch2d_design(*layout, verb=False)[1]
patches = Patch2D(FFT2D((32, 32)).H, dims, *layout, tapertype="cosinesqrt").toreal(adj=False)
transforms = {
    "FFT patches": patches,
    "Tapered DADCF": dadcf.TaperedFrame(dadcf.DADCF, gather.shape, boundary="reflect").H,
}


def snr(x):
    return 20 * np.log10(np.linalg.norm(gather) / np.linalg.norm(x - gather))


def solve(SOp, eps):
    decay = np.geomspace(30, 1, 60)
    x = fista(Blend, y, SOp=SOp, eps=eps, decay=decay, alpha=1 / 3, niter=60)[0]
    return x.real.reshape(gather.shape)


results = {"Pseudo-deblended": Blend.rmatvec(y).reshape(gather.shape)}
for name, SOp in transforms.items():
    start = time.perf_counter()
    results[name] = max((solve(SOp, eps) for eps in (0.003, 0.01)), key=snr)
    print(f"{name}: the better of two weights in {time.perf_counter() - start:.1f} s")

axes = plt.subplots(2, 3, figsize=(9, 7), sharex=True, sharey=True, layout="constrained")[1]
style = {
    "cmap": "RdBu",
    "vmin": -0.8,
    "vmax": 0.8,
    "aspect": "auto",
    "extent": (0, shots, t[-1], 0),
}
for (above, below), (name, x) in zip(axes.T, results.items(), strict=True):
    above.imshow(x.T, **style)
    below.imshow(10 * (x - gather).T, **style)
    above.set(title=f"{name}: {snr(x):.1f} dB", ylabel="time, s")
    below.set(title="Ten times its error", xlabel="shot", ylabel="time, s")
    for ax in above, below:
        ax.label_outer()
plt.show()
