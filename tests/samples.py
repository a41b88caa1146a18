"""The operators and pictures that the tests share."""

import os
import tracemalloc
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from skimage import color, data, img_as_float, io, transform

import pylops_dadcf as dadcf

#: Frames by name. Each takes (dims, block, **options).
FRAMES = {
    "DADCF": dadcf.DADCF,
    "RDADCF": dadcf.RDADCF,
    "pyramid": dadcf.DADCFPyramid,
    "tight pyramid": partial(dadcf.DADCFPyramid, tight=True),
    "DCT": dadcf.BlockDCT,
    "DFT": dadcf.BlockDFT,
    "DHT": dadcf.BlockDHT,
}


def _gridded(kind, dims, block=4, engine=None, workers=None, **options):
    return kind(dims, block, **options)


def _flat(kind, dims, block=None, axes=None, shift=None, **options):
    return kind(dims, **options)


def _shifted(kind, dims, block=4, shift=(0, 0), **options):
    return dadcf.ShiftedFrame(
        kind,
        dims,
        block,
        shifts=[shift, 1, np.resize((3, 2), np.size(options.get("axes", (0, 1))))],
        **options,
    )


def _tapered(kind, dims, block=4, shift=None, **options):
    return dadcf.TaperedFrame(kind, dims, 2 * np.ceil(np.divide(block, 2)).astype(int), **options)


def _solid(make, dims, block=4, axes=(-2, -1), shift=0, **options):
    """Take a batch axis, or else a new one of two samples, as the third axis of a volume."""
    axes = [axis % len(dims) for axis in axes]
    dims = dims if len(dims) > 2 else (*dims, 2)
    axes.insert(1, min(set(range(len(dims))) - set(axes)))
    block, shift = (
        np.insert(np.resize(pair, 2), 1, extra) for pair, extra in ((block, 4), (shift, 3))
    )
    return make(dims, block, axes=axes, shift=shift, **options)


def _one_axis(make, dims, block=4, axes=(-2, -1), shift=0, **options):
    """Keep the first of two axes, and make the other a batch."""
    return make(dims, np.ravel(block)[0], axes=axes[0], shift=np.ravel(shift)[0], **options)


#: Every operator by name. Each takes (dims, block=, axes=, shift=, engine=, workers=, dtype=).
OPERATORS = {
    **FRAMES,
    "permutation": partial(_gridded, dadcf.BlockPermutation),
    "gradient": partial(_gridded, dadcf.BoundaryGradient),
    "noiselet": partial(_flat, dadcf.Noiselet),
    "complex noiselet": partial(_flat, partial(dadcf.Noiselet, kind="complex")),
    "sampling": partial(_flat, partial(dadcf.NoiseletSampling, rate=0.6)),
    "shifted RDADCF": partial(_shifted, dadcf.RDADCF),
    "shifted pyramid": partial(_shifted, dadcf.DADCFPyramid),
    "tapered DADCF": partial(_tapered, dadcf.DADCF),
    "reflecting tapered DADCF": partial(_tapered, dadcf.DADCF, boundary="reflect"),
    "tapered pyramid": partial(_tapered, dadcf.DADCFPyramid),
}
OPERATORS |= {
    f"3-D {name}": partial(_solid, OPERATORS[name])
    for name in ("DADCF", "RDADCF", "DCT", "gradient", "shifted RDADCF", "tapered DADCF")
}
OPERATORS |= {
    f"1-D {name}": partial(_one_axis, OPERATORS[name])
    for name in ("DADCF", "RDADCF", "DCT", "gradient", "shifted RDADCF", "tapered DADCF")
}
INVERTIBLE = [name for name in OPERATORS if not name.endswith(("gradient", "sampling"))]
PARSEVAL = [name for name in INVERTIBLE if name != "pyramid"]
REAL = [name for name in OPERATORS if name != "complex noiselet"]

IMAGES = Path(os.environ.get("DADCF_IMAGES", Path(__file__).parents[2] / "shared" / "images"))


def random(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def peak(function, *args, **options):
    """Return the most bytes that a call held at once."""
    tracemalloc.start()
    function(*args, **options)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def paper_file(name):
    if not (IMAGES / name).exists():
        pytest.skip(f"the paper's images are not distributed; set DADCF_IMAGES to find {name}")
    return IMAGES / name


def paper_image(name):
    return img_as_float(io.imread(paper_file(f"{name}.png")))


@cache
def photograph(size=128, colour=False):
    """The astronaut's head, read-only."""
    image = transform.resize(data.astronaut()[:256, 96:352], (size, size))
    image = image if colour else color.rgb2gray(image)
    image.flags.writeable = False
    return image
