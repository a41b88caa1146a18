"""
17. Three dimensions
====================

With three ``axes`` the frames act on volumes. The paper stops at two dimensions, and this extension
is our own: four trees are mixed so that each atom is one plane wave.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.utils.wavelets import ricker
from scipy import ndimage

import pylops_dadcf as dadcf


def draw_cubes(cubes, limit):
    """Draw three faces of each cube, whose last axis points down."""
    across = (len(cubes) + 1) // 2
    figure = plt.figure(figsize=(3 * across, 6), layout="constrained")
    for number, (title, cube) in enumerate(cubes.items(), 1):
        ax = figure.add_subplot(2, across, number, projection="3d", title=title)
        corners = np.indices(np.add(cube.shape, 1))
        for face in np.s_[-1], np.s_[:, 0], np.s_[:, :, 0]:
            x, y, t = (each[face] for each in corners)
            colours = plt.cm.RdBu(0.5 + 0.5 * cube[face] / limit)
            ax.plot_surface(x, y, -t, facecolors=colours, rstride=1, cstride=1, shade=False)
        ax.set_box_aspect(cube.shape)
        ax.set_axis_off()


# %%
# One subband of the DCT has one atom, a chequerboard of four directions at once. The same subband
# of the DADCF has four atoms, one for each direction.

options, subband = {"dims": (16, 16, 16), "block": 16, "axes": (0, 1, 2)}, (3, 4, 5)
atoms = {"DCT": dadcf.BlockDCT(**options).atoms()[subband] / 4}
atoms |= {f"DADCF, plane {k}": a[subband] for k, a in enumerate(dadcf.DADCF(**options).atoms())}
draw_cubes(atoms, limit=0.012)

# %%
# The restorers take a volume as they take an image. Here is a cube of folded layers, with noise,
# and with two thirds of its traces missing.

rng = np.random.default_rng(0)
inline, crossline, time = np.indices((32, 32, 48))
trace = np.convolve(rng.laplace(size=200), ricker(0.004 * np.arange(21), 25)[0], "same")
delay = 0.7 * inline + 6 * np.sin(crossline / 7)
cube = ndimage.map_coordinates(trace / trace.std(), [40 + time + delay])
noisy = cube + rng.normal(0, 0.3, cube.shape)

live = np.flatnonzero(rng.random(32 * 32) < 1 / 3)
R = pylops.Restriction((32 * 32, 48), live, axis=0)
y = R @ noisy.ravel()


def snr(x):
    return 20 * np.log10(np.linalg.norm(cube) / np.linalg.norm(x - cube))


print(f"denoised as a volume: {snr(dadcf.denoise(noisy)):.1f} dB")
print(f"slice by slice: {snr(np.array([dadcf.denoise(each) for each in noisy])):.1f} dB")

restored = dadcf.restore(R, y, dims=cube.shape).x
given = R.rmatvec(y).reshape(cube.shape)
panels = {"Given": given, f"restore: {snr(restored):.1f} dB": restored}
draw_cubes({**panels, "Truth": cube, "Error": restored - cube}, limit=2.5)
plt.show()
# sphinx_gallery_thumbnail_number = 2
