"""
5. A dip filter that varies with place
======================================

Layers fold over an anticline, and steep noise crosses each flank against its dip. Noise on one side
has the dip of the signal on the other, so no filter of the whole section can tell them apart.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

rng, (time, trace) = np.random.default_rng(0), np.indices((192, 256))
wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(21), 30)[0]
fold = 0.9 * np.hypot(trace - 128, 20)


def events(delay):
    series = np.convolve(rng.laplace(size=600), wavelet, "same")
    return ndimage.map_coordinates(series / series.std(), [200 + time + delay])


layers, noise = events(-fold), 0.8 * events(fold)
section = layers + noise

# %%
# ``centres`` gives each coefficient's place, and ``wavenumbers`` its dip. A filter is then plain
# PyLops: the frame, a diagonal of gains, and the frame's adjoint.

frame = dadcf.TaperedFrame(dadcf.DADCF, section.shape, 32)
(frequency, wavenumber), (_, place) = frame.wavenumbers(), frame.centres()
along = np.sign(frequency * wavenumber) * np.sign(128 - place)
gains = np.where(frame.directional(), (1 + along) / 2, 0.5)
Filter = frame.H @ pylops.Diagonal(gains) @ frame
local = Filter.matvec(section.ravel()).reshape(section.shape)

# %%
# The rival is the best f-k fan that there is: each of 36 wedges gets the gain that suits the true
# layers best.

spectrum, truth = np.fft.fft2(section), np.fft.fft2(layers)
angle = np.arctan2(*np.meshgrid(*map(np.fft.fftfreq, section.shape), indexing="ij")) % np.pi
wedge = (angle * 36 / np.pi).astype(int).clip(0, 35)
best = [np.bincount(wedge.ravel(), (x * spectrum.conj()).real.ravel()) for x in (truth, spectrum)]
fan = np.fft.ifft2(spectrum * (best[0] / best[1])[wedge]).real


def snr(x):
    return 20 * np.log10(np.linalg.norm(layers) / np.linalg.norm(x - layers))


panels = {"Given": section, "Best global fan": fan, "Local filter": local}
axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")[1].ravel()
for ax, (title, x) in zip(axes, panels.items(), strict=False):
    ax.imshow(x, cmap="gray", vmin=-3, vmax=3)
    ax.set(title=f"{title}: {snr(x):.1f} dB", xticks=[], yticks=[])
_ = plotting.plot_orientation(local, ax=axes[3]).set_title("The result's orientation")

# %%
# On the two flanks the filter passes opposite quadrants.

axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")[1]
for ax, number in zip(axes, (64, 192), strict=True):
    plotting.plot_gains(frame, gains, (96, number), ax).set_title(f"At trace {number}")
plt.show()
