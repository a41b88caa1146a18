"""
3. DC leakage and its two cures
===============================

A flat patch should need one coefficient. The DST's odd rows do not sum to zero, so in the DADCF the
brightness of a block leaks into subbands that are meant for detail.
"""

import matplotlib.pyplot as plt
import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

bases = {"DST": dadcf.dst_matrix(8), "RDST": dadcf.rdst_matrix(8)}
axes = plt.subplots(1, 2, figsize=(10, 3), sharey=True, layout="constrained")[1]
for ax, (name, matrix) in zip(axes, bases.items(), strict=True):
    plotting.plot_responses(matrix, ax).set_title(name)
    print(name, "row sums:", abs(matrix.sum(axis=1)).round(2))

# %%
# Only one row of the RDST responds at frequency zero. It is the DST after a few rotations.

rotations, _ = dadcf.rdst_rotations(8)
print(len(rotations), "rotations, of rows", [(each.first, each.second) for each in rotations])

# %%
# The pyramid is the other cure: it takes each block's mean out first and stores it apart. We
# measure the leak as the share of a flat image's energy that lands outside subband (0, 0).

frames = {
    "DADCF": dadcf.DADCF((512, 512), block=4),
    "Pyramid": dadcf.DADCFPyramid((512, 512), block=4, tight=True),
    "RDADCF": dadcf.RDADCF((512, 512), block=4),
}
for name, frame in frames.items():
    bands = frame.subbands(frame @ np.ones(frame.dims))
    bands[:, 0, 0] = 0
    print(f"{name} leaks {np.sum(bands**2) / 512**2:.1%}")

# %%
# In a zone plate each place has one frequency, so a subband should light up in a few spots only.
# Several of the DADCF's glow all over instead. That glow is the plate's mean grey. The three
# panels share one colour scale.

y, x = np.indices((512, 512)) - 255.5
plate = 0.5 + 0.5 * np.cos(np.pi * (x**2 + y**2) / 512)
spacing = {"wspace": 0.08}
axes = plt.subplots(2, 2, figsize=(11, 6.8), gridspec_kw=spacing, layout="constrained")[1].ravel()
axes[0].imshow(plate, cmap="gray")
axes[0].set(title="Zone plate", xticks=[], yticks=[])
for ax, (name, frame) in zip(axes[1:], frames.items(), strict=True):
    plotting.plot_subbands(frame, frame @ plate, ax, decades=1.6, peak=2).set_title(name)
plt.show()
# sphinx_gallery_thumbnail_number = 2
