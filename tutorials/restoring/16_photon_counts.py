"""
16. Photon counts with uneven noise
===================================

Real noise is not white and of one level. It grows with the signal, varies with the place, and is
smeared by the instrument. ``denoise`` finds a model of all three, which ``estimate_noise`` lets us
look at.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

# %%
# Our scanner counts up to 40 photons a pixel. It adds an offset, its amplifier smears each line,
# and its read noise rises towards the right.

rng = np.random.default_rng(0)
light = 1 + 40 * color.rgb2gray(data.astronaut())


def recorded(photons):
    return 400 + 6 * ndimage.convolve1d(photons, [0.15, 0.7, 0.15], axis=1)


def exposure():
    return (
        recorded(rng.poisson(light) + np.linspace(0.5, 9, 512) * rng.standard_normal(light.shape))
        .round()
        .astype("uint16")
    )


frame, truth = exposure(), recorded(light)

# %%
# ``preserve_range`` keeps the integers in counts. The model's variance rises with the signal,
# its spectrum falls along the rows but not down the columns, and its level rises to the right.

model = dadcf.estimate_noise(frame, preserve_range=True)
print(model)
_ = plotting.plot_noise(model)

# %%
# ``denoise`` finds the same model by itself. For comparison, we take the noise as white, with the
# level that does best on the true image.


def score(x):
    return psnr(truth, x.astype(float), data_range=np.ptp(truth))


white = [dadcf.denoise(frame, sigma, preserve_range=True) for sigma in (30, 38, 46, 56)]
results = {
    "One frame": frame,
    "Best white sigma": max(white, key=score),
    "Fitted model": dadcf.denoise(frame, preserve_range=True),
}
panels = {f"{name}: {score(x):.1f} dB": x for name, x in results.items()}
_ = plotting.plot_comparison({**panels, "Without noise": truth}, zoom=(60, 160, 130), rows=2)

# %%
# A model serves the instrument's next frame too. Pixels that hold no measurement go in ``mask``:
# they come back as they were, and never affect the others.

second, dead = exposure(), rng.random(frame.shape) < 0.01
second[dead] = 65535
clean = dadcf.denoise(second, model, mask=dead, preserve_range=True)
print(f"with the dead pixels filled in: {score(dadcf.inpaint(clean, dead)):.1f} dB")
plt.show()
# sphinx_gallery_thumbnail_number = 2
