"""``dadcf demo``."""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from skimage.metrics import structural_similarity

import pylops_dadcf as dadcf
from pylops_dadcf._checks import Array
from pylops_dadcf.cli.options import on_terminal, read_input, tell_notes
from pylops_dadcf.experiment.cells import FRAMES, psnr, sample
from pylops_dadcf.files.picture import Picture, from_unit
from pylops_dadcf.files.writing import Output

#: The sheet's measures, in pixels.
_PANEL = 512
_CAPTION = 34
_GAP = 8


def _free_name() -> Path:
    ends = itertools.chain([""], (f"_{count}" for count in itertools.count(2)))
    return next(path for end in ends if not (path := Path(f"dadcf_demo{end}.png")).exists())


def _ssim(image: Array, truth: Array) -> float:
    window = min(7, (min(truth.shape) - 1) | 1)
    if window < 3:
        return float("nan")
    return float(structural_similarity(truth, image, win_size=window, data_range=1))


def _figure(panels: dict[str, Array]) -> Array:
    """Return the captioned panels side by side, each above an enlargement of a detail."""
    rows, columns = next(iter(panels.values())).shape
    scale = _PANEL / max(rows, columns)
    size = max(1, round(columns * scale)), max(1, round(rows * scale))
    side = max(1, min(rows, columns) // 4)
    left, top = (columns - side) // 2, max(0, rows // 4 - side // 4)
    detail = (left, top, left + side, top + max(1, side // 2))
    sheet = Image.new(
        "L",
        (len(panels) * (_PANEL + _GAP) + _GAP, _CAPTION + size[1] + _PANEL // 2 + 2 * _GAP),
        255,
    )
    for place, (caption, image) in enumerate(panels.items()):
        x, panel = _GAP + place * (_PANEL + _GAP), Image.fromarray(from_unit(image, np.uint8))
        ImageDraw.Draw(sheet).text((x, 6), caption, 0, ImageFont.load_default(20))
        sheet.paste(panel.resize(size), (x + (_PANEL - size[0]) // 2, _CAPTION))
        enlarged = panel.crop(detail).resize((_PANEL, _PANEL // 2), Image.Resampling.NEAREST)
        sheet.paste(enlarged, (x, _CAPTION + size[1] + _GAP))
    return np.asarray(sheet)


def demo(options: argparse.Namespace) -> None:
    """Recover a photograph from some of its noiselet measurements."""
    picture = (
        Picture(data.astronaut()) if options.image is None else read_input(options.image, options)
    )
    path = options.output or _free_name()
    Output(path, Picture(np.zeros((1, 1), np.uint8)), options.force)  # Check it before the work.
    truth = picture.grey()
    frame = FRAMES[options.frame](truth.shape, options.block, workers=options.workers)
    Op, y, epsilon = sample(truth, options.rate, workers=options.workers)
    tell_notes(options.image, picture.notes)
    print(
        f"{truth.shape[1]} x {truth.shape[0]} pixels, {y.size} measurements ({Op.rate:.0%})",
        flush=True,
    )
    print(
        "Problem 1 asks for few frame coefficients, and Problem 2 also for weighted "
        "total variation\n"
        "(WTV) on block edges. (R)DADCF: (regularity-constrained) directional analytic discrete\n"
        "cosine frame. restore chooses its own priors.",
        flush=True,
    )
    # A small problem first, so that the times below do not count loading the kernels.
    corner = np.resize(truth, (32, 32))
    small = sample(corner, 0.5)[:2]
    dadcf.recover(*small, FRAMES[options.frame](corner.shape), niter=1)
    dadcf.denoise(corner + 1, 0.1)
    problem = {0: "Problem 1", 1: "Problem 2"}.get(options.rho, f"rho {options.rho:g}")
    methods = {
        f"{problem}, {type(frame).__name__}": lambda: dadcf.recover(
            Op, y, frame, rho=options.rho, epsilon=epsilon, show=on_terminal()
        ),
        "restore": lambda: dadcf.restore(
            Op, y, bounds=(0, 1), workers=options.workers, show=on_terminal()
        ),
    }
    panels = {"Original": truth}
    for name, solve in methods.items():
        start = time.perf_counter()
        result = solve()
        seconds, score = time.perf_counter() - start, psnr(result.x, truth)
        print(
            f"{name:24} PSNR {score:.2f} dB   SSIM {_ssim(result.x, truth):.4f}   "
            f"{result.niter:3} iterations   {seconds:.2f} s",
            flush=True,
        )
        panels[f"{name}: {score:.2f} dB from {Op.rate:.0%}"] = result.x
    figure = Picture(_figure(panels))
    Output(path, figure, options.force).write(figure.floats())
    print(f"wrote {path}")
