"""
12. Repairing a colour photograph
=================================

``denoise``, ``inpaint`` and ``deblur`` need no settings. We put each beside its counterpart in
scikit-image, and let that one tune its parameter on the true image.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, draw, img_as_float, restoration
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

scene = img_as_float(data.astronaut())
view = np.s_[20:260, 110:350]
image = scene[view]
rng = np.random.default_rng(0)


def compare(given, rival_name, rivals, ours, zoom):
    rival = max(rivals, key=lambda x: psnr(image, x))
    panels = {"Given": given, rival_name: rival, "pylops_dadcf": ours}
    titles = {f"{name}: {psnr(image, x.clip(0, 1)):.1f} dB": x for name, x in panels.items()}
    print(*titles, sep="; ")
    plotting.plot_comparison({**titles, "Original": image}, zoom, limits=(0, 1), rows=2)


# %%
# Noise
# -----
# The noise level is estimated, and the colours are denoised as luminance and opponent colours.

noisy = image + rng.normal(0, 0.1, image.shape)
rivals = [
    restoration.denoise_nl_means(noisy, 5, 6, h, sigma=0.1, channel_axis=-1)
    for h in (0.04, 0.06, 0.08)
]
compare(noisy, "Non-local means", rivals, dadcf.denoise(noisy, channel_axis=-1), (60, 70, 70))

# %%
# Missing pixels
# --------------
# The mask has scratches, and a third of the pixels at random.

mask = rng.random(image.shape[:2]) < 1 / 3
for ends in [(50, 60, 150, 150), (130, 50, 60, 160), *rng.integers(0, 240, (6, 4))]:
    scratch = np.zeros_like(mask)
    scratch[draw.line(*ends)] = True
    mask |= ndimage.binary_dilation(scratch, iterations=2)
damaged = image * ~mask[..., None]
rivals = [restoration.inpaint_biharmonic(damaged, mask, channel_axis=-1)]
compare(damaged, "Biharmonic", rivals, dadcf.inpaint(damaged, mask, channel_axis=-1), (60, 70, 70))

# %%
# Blur
# ----
# The camera moved. We blur the whole scene and then crop it, so that the borders hold light from
# outside, as in a real photograph. The Wiener filter takes the picture to be periodic, so it gets a
# wide margin, which is blurred until it joins the picture without a seam.

psf = np.eye(9) / 9
blurred = ndimage.convolve(scene, psf[..., None])[view] + rng.normal(0, 0.008, image.shape)
wide = np.pad(blurred, [(48, 48), (48, 48), (0, 0)], "edge")
for _ in range(20):
    wide = ndimage.convolve(wide, psf[..., None], mode="wrap")
    wide[48:-48, 48:-48] = blurred
rivals = [
    np.dstack([restoration.wiener(wide[..., k], psf, balance)[48:-48, 48:-48] for k in range(3)])
    for balance in np.geomspace(1e-3, 1, 10)
]
compare(blurred, "Wiener", rivals, dadcf.deblur(blurred, psf, channel_axis=-1), (60, 70, 70))
plt.show()
