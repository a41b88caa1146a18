"""
1. Pulling crossing stripes apart
=================================

Two families of stripes have the same frequencies and mirrored slopes. A directional frame separates
them in three lines. No choice of DCT coefficients can.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dadcf as dadcf

rows, columns = np.indices((192, 192))
bend = 6 * np.sin(columns / 30)
falling = np.cos(0.8 * (rows + bend) - 0.7 * columns)
rising = np.cos(0.8 * (rows - bend) + 0.7 * columns + 1)
both = falling + rising

# %%
# The directional analytic discrete cosine frame (DADCF) is a PyLops operator, and its adjoint is
# its inverse. Each coefficient knows its wavenumbers, whose signs are its slope. The few that have
# no direction are shared evenly.

frame = dadcf.TaperedFrame(dadcf.DADCF, both.shape, block=32)
down, across = frame.wavenumbers()
ours = frame.H @ (np.where(frame.directional(), down * across < 0, 0.5) * (frame @ both))

# %%
# Every atom of the DCT holds both slopes. Here it gets every advantage: the same tapers, and for
# each coefficient the Wiener gain that the true answer gives.

dct = dadcf.TaperedFrame(dadcf.BlockDCT, both.shape, block=32)
wanted, other = (dct @ falling) ** 2, (dct @ rising) ** 2
oracle = dct.H @ (wanted / (wanted + other) * (dct @ both))


def snr(x):
    return 20 * np.log10(np.linalg.norm(falling) / np.linalg.norm(x - falling))


panels = {
    "Both families": both,
    "The one that is wanted": falling,
    f"DCT, told the answer: {snr(oracle):.1f} dB": oracle,
    f"DADCF, told the slope's sign: {snr(ours):.1f} dB": ours,
}
axes = plt.subplots(2, 2, figsize=(7.4, 7.6), layout="constrained")[1]
for ax, (title, x) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(x, cmap="gray", vmin=-2, vmax=2)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
