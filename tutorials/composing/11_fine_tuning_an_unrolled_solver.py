"""
11. Fine-tuning the denoiser in an unrolled solver
==================================================

``pylops_dadcf.torch.Denoiser`` is the package's denoiser as a PyTorch module. With a few examples
of your own scenes, it can be fitted to them and to your operator.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import torch
from skimage import data, transform

import pylops_dadcf as dadcf
from pylops_dadcf.torch import Denoiser

side, rng = 40, np.random.default_rng(0)
bricks = transform.rescale(data.brick() / 255, 0.5)
Op = pylops.Restriction(side**2, np.flatnonzero(rng.random(side**2) < 0.2))
seen = torch.tensor(Op.H @ np.ones(Op.shape[0]) > 0).reshape(side, side)


def patches(corners):
    cuts = [bricks[None, top : top + side, left : left + side] for top, left in corners]
    return torch.tensor(np.array(cuts), dtype=torch.float32)


# %%
# The solver is four steps of half-quadratic splitting: denoise, and put the known pixels back. The
# denoiser's weights and its four noise levels are the parameters.

denoiser = Denoiser(quick=True)
levels = torch.linspace(-1.5, -3, 4, requires_grad=True)


def solved(images):
    x = torch.where(seen, images, images[..., seen].mean(-1)[..., None, None])
    for level in levels:
        x = torch.where(seen, images, denoiser(x, level.exp()))
    return x


# %%
# It is fitted on the upper half of a wall, and tested on the lower half.

tests = patches([(top, left) for top in (140, 200) for left in (10, 100, 190)])
results = {"Shipped weights": solved(tests).detach()}
optimiser = torch.optim.Adam(
    [{"params": denoiser.parameters(), "lr": 0.003}, {"params": levels, "lr": 0.08}]
)
for _ in range(15):
    batch = patches(rng.integers([128 - side, 256 - side], size=(2, 2)))
    optimiser.zero_grad()
    (solved(batch) - batch).square().mean().log().backward()
    optimiser.step()
results["Fine-tuned"] = solved(tests).detach()

# %%
# The rival is ``inpaint``, which needs no examples. It runs many more iterations than our four,
# and stays well ahead.

filled = [dadcf.inpaint(each[0].numpy(), ~seen.numpy()) for each in tests]
results = {"inpaint": torch.tensor(np.array(filled))[:, None], **results}

axes = plt.subplots(1, 4, figsize=(11, 4.3), layout="constrained")[1]
for ax, (name, x) in zip(axes, [("Truth", tests), *results.items()], strict=True):
    score = -10 * (x - tests).square().mean().log10().item()
    mosaic = np.block([[x[k, 0].numpy(), x[k + 3, 0].numpy()] for k in range(3)])
    ax.imshow(mosaic, cmap="gray", vmin=0.25, vmax=0.8)
    ax.set(title=name if x is tests else f"{name}: {score:.1f} dB", xticks=[], yticks=[])
plt.show()
