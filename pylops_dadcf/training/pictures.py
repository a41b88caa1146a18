"""The public-domain pictures that the fit may see. No benchmark reports on any of them."""

from functools import cache

import numpy as np
from PIL import Image

from pylops_dadcf._checks import Array

#: scikit-image's pictures, with how often each is drawn. All are CC0, or free of copyright.
SCIKIT_IMAGE = {
    "chelsea": 3.0,
    "coffee": 4.0,
    "rocket": 1.5,
    "grass": 1.5,
    "gravel": 1.5,
    "hubble_deep_field": 0.7,
    "immunohistochemistry": 0.8,
    "retina": 0.5,
    "text": 0.5,
    "cell": 0.2,
}
#: Shrinking a picture averages its own grain away.
SCALES = (1.0, 0.8, 0.64, 0.5, 0.36)


def _originals() -> list[tuple[Array, float]]:
    import pywt.data
    from matplotlib import cbook
    from skimage import data

    pictures = [(getattr(data, name)(), weight) for name, weight in SCIKIT_IMAGE.items()]
    path = cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
    with Image.open(path) as portrait:  # Public domain, as is the next.
        pictures.append((np.asarray(portrait), 2.0))
    return [*pictures, (pywt.data.ascent(), 3.5)]


def resized(image: Array, scale: float) -> Array:
    """Resample an image (channel, row, column)."""
    size = round(image.shape[2] * scale), round(image.shape[1] * scale)
    planes = (Image.fromarray(np.ascontiguousarray(plane, np.float32)) for plane in image)
    return np.stack([np.asarray(each.resize(size, Image.Resampling.LANCZOS)) for each in planes])


@cache
def library() -> tuple[list[list[Array]], Array]:
    """Return each picture (channel, row, column) at each of `SCALES`, and its probability."""
    pictures, weights = zip(*_originals(), strict=True)
    planes = (np.moveaxis(np.atleast_3d(each), 2, 0) / 255 for each in pictures)
    scaled = [[resized(each, scale) for scale in SCALES] for each in planes]
    return scaled, np.divide(weights, sum(weights))


def picture(rng: np.random.Generator, clean: bool = False, colour: bool = False) -> Array:
    """Draw a picture; if `clean`, one so much shrunk that it has no grain to speak of."""
    pictures, weights = library()
    weights = weights * [not colour or len(each[0]) == 3 for each in pictures]
    scales = pictures[rng.choice(len(pictures), p=weights / weights.sum())]
    return scales[rng.integers(3 if clean else 0, len(scales))]
