"""What the benchmarks share: pictures, clocks and tables."""

import os
import sys
import time
from pathlib import Path

import numpy as np
from skimage import color, data, img_as_float, io

PAPER_IMAGES = ("barbara", "mandrill", "monarch", "parrot")
#: The networks were fitted to none of these, and to none of the paper's.
PHOTOGRAPHS = ("camera", "astronaut")
FOLDER = Path(os.environ.get("DADCF_IMAGES", Path(__file__).parents[3] / "shared" / "images"))
DATA = Path(os.environ.get("DADCF_DATA", FOLDER.with_name("data")))


def picture(name):
    """One of the paper's images, or of scikit-image's, in grey."""
    image = io.imread(FOLDER / f"{name}.png") if name in PAPER_IMAGES else getattr(data, name)()
    return color.rgb2gray(image) if image.ndim == 3 else img_as_float(image)


def picture_sets():
    """Yield the name and the images of the best set that is at hand."""
    if all((FOLDER / f"{name}.png").exists() for name in PAPER_IMAGES):
        yield "paper's images", [picture(name) for name in PAPER_IMAGES]
    else:
        print(f"The paper's images are not in {FOLDER}; set DADCF_IMAGES.", file=sys.stderr)
        yield "photographs", [picture(name) for name in PHOTOGRAPHS]


def speed_picture():
    """The 512 x 512 image that is timed."""
    return picture("barbara" if (FOLDER / "barbara.png").exists() else "camera")


def timed(function, *args, **options):
    """Return a call's result and its seconds."""
    start = time.perf_counter()
    result = function(*args, **options)
    return result, time.perf_counter() - start


def race(*functions, heats=50, seconds=0.03):
    """Return each function's median seconds. They take turns, so drift affects all alike."""
    times = [[] for _ in functions]
    for _ in range(heats):
        for function, record in zip(functions, times, strict=True):
            function()
            end = time.perf_counter() + seconds
            while time.perf_counter() < end:
                record.append(timed(function)[1])
    return [float(np.median(record)) for record in times]


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def noisy(values, sigma, seed=0):
    return values + np.random.default_rng(seed).normal(0, sigma, values.shape)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings):
    print()
    row(*headings)
    row(*["---"] * len(headings))
