"""
5. Five frames, and what restore adds
=====================================

Which frame recovers a picture best from 30% of its noiselet measurements? That depends on the
picture, and it matters less than using many grids.
"""

import matplotlib.pyplot as plt
from skimage import color, data, img_as_float
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

images = {
    "cat": color.rgb2gray(data.chelsea())[30:286, 100:356],
    "astronaut": color.rgb2gray(data.astronaut())[:256, 96:352],
    "bricks": img_as_float(data.brick())[:256, :256],
}
kinds = {
    "DCT": dadcf.BlockDCT,
    "DFT": dadcf.BlockDFT,
    "DHT": dadcf.BlockDHT,
    "pyramid": dadcf.DADCFPyramid,
    "RDADCF": dadcf.RDADCF,
}
Op = dadcf.NoiseletSampling((256, 256), rate=0.3)

# %%
# ``recover`` solves the paper's Problem 2 on one grid. ``restore`` shrinks on many shifted grids of
# four block sizes, and can do so with the DCT too. The winner of each contest is printed, since it
# is not always the directional frame.

pictures, scores = {}, {}
for name, image in images.items():
    y = Op @ image
    convex = {key: dadcf.recover(Op, y, kind(image.shape, 16)).x for key, kind in kinds.items()}
    restored = {
        f"restore, {key}": dadcf.restore(Op, y, frame=kinds[key], bounds=(0, 1)).x
        for key in ("DCT", "RDADCF")
    }
    pictures[name] = convex | restored
    score = scores[name] = {key: psnr(image, x) for key, x in pictures[name].items()}
    winners = [max(group, key=score.get) for group in (convex, restored)]
    print(f"{name}:", " and ".join(f"{key} ({score[key]:.2f} dB)" for key in winners))

axes = plt.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")[1]
for ax, (name, score) in zip(axes, scores.items(), strict=True):
    bars = ax.barh(list(score), list(score.values()), color=5 * ["C0"] + 2 * ["C1"])
    ax.bar_label(bars, fmt="%.1f", padding=2)
    ax.set(title=name, xlabel="PSNR, dB", xlim=(0, 1.15 * max(score.values())))
axes[0].invert_yaxis()

# %%
# The cat suits directional atoms. On the other two pictures the plain DCT wins Problem 2.

shown = ("DCT", "RDADCF", "restore, RDADCF")
panels = {f"{key}: {scores['cat'][key]:.1f} dB": pictures["cat"][key] for key in shown}
plotting.plot_comparison({**panels, "Original": images["cat"]}, zoom=(50, 40, 72))
plt.show()
# sphinx_gallery_thumbnail_number = 2
