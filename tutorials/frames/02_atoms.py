"""
2. Atoms, and why they have a direction
=======================================

An edge at 45 degrees and one at 135 degrees are different things. A separable transform such as
the DCT cannot tell them apart. The DADCF and its regularity-constrained twin, the RDADCF, can.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

kinds = {
    "DCT": dadcf.BlockDCT,
    "DHT": dadcf.BlockDHT,
    "DFT": dadcf.BlockDFT,
    "DADCF": dadcf.DADCF,
    "RDADCF": dadcf.RDADCF,
}
frames = {name: kind((8, 8)) for name, kind in kinds.items()}

# %%
# Here are the two edges, and the magnitudes of their coefficients. The DCT's are the same for both.
# The DADCF has two planes, and off their first row and column each edge lights its own.

rows, columns = np.indices((8, 8))
edges = {"45 degrees": np.sign(rows + columns - 7.0), "135 degrees": np.sign(rows - 1.0 * columns)}
axes = plt.subplots(2, 4, figsize=(9, 5), layout="constrained")[1]
for row, (name, edge) in zip(axes, edges.items(), strict=True):
    row[0].imshow(edge, cmap="gray")
    sizes = abs(frames["DCT"] @ edge), *abs(frames["DADCF"] @ edge)
    for ax, size in zip(row[1:], sizes, strict=True):
        ax.imshow(size, cmap="magma", vmin=0, vmax=1.2)
    for ax, title in zip(row, (name, "DCT", "DADCF, plane 0", "DADCF, plane 1"), strict=True):
        ax.set(title=title, xticks=[], yticks=[])

# %%
# The DCT's atoms are chequerboards, each the sum of two mirrored waves. The DFT and the DHT have
# oriented atoms, but many of the DFT's repeat each other. The DADCF has a wave of its own for each
# of its directional subbands.

layout = [["DCT", "DHT", "DFT", "DFT"], ["DADCF", "DADCF", "RDADCF", "RDADCF"]]
axes = plt.subplot_mosaic(
    layout, figsize=(12, 6.4), gridspec_kw={"wspace": 0.08}, layout="constrained"
)[1]
for name, frame in frames.items():
    plotting.plot_atoms(frame, axes[name]).set_title(name)

# %%
# The reason lies in one dimension. A cosine responds alike to positive and negative frequencies.
# Add the matching sine as its imaginary part, and the response has mainly one side.

cosine, sine = dadcf.dct_matrix(8), dadcf.dst_matrix(8)
pairs = {
    "DCT": cosine[1:] + 0j,
    "DCT + j DST": (cosine + 1j * sine)[1:] / 2,
    "DCT + j RDST": (cosine + 1j * dadcf.rdst_matrix(8))[2:] / 2,
}
axes = plt.subplots(1, 3, figsize=(12, 3), layout="constrained")[1]
for ax, (name, filters) in zip(axes, pairs.items(), strict=True):
    plotting.plot_responses(filters, ax).set_title(name)
    power = abs(np.fft.fft(filters, 512)) ** 2
    print(
        f"{name}: {power[:, 1:256].sum() / power.sum():.0%} of the energy at positive frequencies"
    )

# %%
# In two dimensions, one-sided filters pick one pair of opposite quadrants. Each tile below is where
# one atom responds most. Its colour is that atom's orientation, and grey means that it has none.
# The DADCF's tiles are half as wide as the DFT's, for the same number of coefficients.

axes = plt.subplots(1, 5, figsize=(13, 3), sharey=True, layout="constrained")[1]
for ax, (name, frame) in zip(axes, frames.items(), strict=True):
    plotting.plot_tiling(frame, ax).set_title(name)
    ax.label_outer()
plt.show()
# sphinx_gallery_thumbnail_number = 2
