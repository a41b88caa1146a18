"""Seeded imitations of cameras and microscopes. Each gives a noisy frame and its truth."""

import io
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, img_as_float, transform

_CROSS, _SQUARE = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4, np.outer(*[[1, 2, 1]] * 2) / 4


def colour_scene(name, size=None):
    """One of scikit-image's photographs, reduced so that little of its own noise is left."""
    image = data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)()
    return transform.rescale(img_as_float(image), 0.7, channel_axis=2, order=3)[:size, :size]


def demosaiced(mosaic, sites, guided):
    """Interpolate each colour; if `guided`, red and blue as differences from green."""
    green = ndimage.convolve(mosaic * sites[1], _CROSS, mode="mirror")
    red, blue = (
        guided * green + ndimage.convolve((mosaic - guided * green) * site, _SQUARE, mode="mirror")
        for site in sites[::2]
    )
    return np.dstack([red, green, blue])


def bayer_sites(shape):
    return np.array([(np.indices(shape) % 2).sum(axis=0) == k for k in range(3)])


def as_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype("u1")).save(
        file, "JPEG", quality=quality
    )
    return np.asarray(Image.open(file)) / 255


def camera(scene, photons, quality, guided=True, seed=0):
    """Bayer mosaic, photon and read noise, demosaicing, gamma and JPEG."""
    rng, sites = np.random.default_rng(seed), bayer_sites(scene.shape[:2])
    light = photons * (np.moveaxis(scene.clip(0, 1), 2, 0) ** 2.2 * sites).sum(axis=0)

    def developed(counts):
        linear = demosaiced(counts / photons, sites, guided).clip(0, 1)
        return np.where(linear < 0.018, 4.5 * linear, 1.099 * linear**0.45 - 0.099)

    counts = rng.poisson(light) + rng.normal(0, 1.5, light.shape)
    return as_jpeg(developed(counts), quality), developed(light)


def cells(size=384, seed=0, focus=1.5):
    """Nuclei, filaments and haze, seen through a lens, from 0 to 1."""
    rng = np.random.default_rng(seed)

    def field(width):
        values = ndimage.gaussian_filter(rng.standard_normal((size, size)), width)
        return values / values.std()

    bodies, nuclei = field(25).clip(0, 1), field(14) > 1.4
    image = nuclei * (0.7 + 0.15 * field(2)) + 0.15 * bodies * (1 + 0.3 * field(4))
    image += (
        bodies * (abs(field(7)) < 0.08) * 0.6 + 1.5 * (rng.random((size, size)) < 0.002) * bodies
    )
    image = ndimage.gaussian_filter(image.clip(0), focus)
    return image / image.max()


def microscope(kind, photons, seed=0, size=384):
    """A point scanner, whose detector smears along the line, or a colour camera in wide field."""
    rng = np.random.default_rng(seed)
    light = photons * (0.02 + cells(size, seed, 1.5 if kind == "scanning" else 2.5))
    counts = rng.poisson(light) + rng.normal(0, 0.3 if kind == "scanning" else 1.5, light.shape)

    def recorded(values):
        if kind == "scanning":
            values = ndimage.convolve1d(values, [0.2, 0.65, 0.15], axis=1)
        else:
            values = demosaiced(values, bayer_sites(values.shape), False)[..., seed % 2]
        return values / (1.4 * photons) + 0.02

    return np.rint(255 * recorded(counts).clip(0, 1)) / 255, recorded(light)


def _pink(x, rng):
    radius = np.hypot(*np.ix_(*map(np.fft.fftfreq, x.shape))) + 1 / len(x)
    noise = np.fft.ifft2(np.fft.fft2(rng.standard_normal(x.shape)) / np.sqrt(radius)).real
    return x + 0.05 * noise / noise.std(), x


def _speckle(x, rng):
    fields = ndimage.gaussian_filter(rng.standard_normal((8, *x.shape)), (0, 0.9, 0.9))
    return x * np.mean(fields**2, axis=0) / fields.var(), x


def _hum(x, rng):
    rows, columns = np.indices(x.shape)
    return x + 0.04 * np.sin(0.9 * rows + 0.35 * columns) + rng.normal(0, 0.02, x.shape), x


def _turned(x, rng):
    return [
        ndimage.rotate(each, 17, reshape=False, mode="reflect")
        for each in (x + rng.normal(0, 0.05, x.shape), x)
    ]


def _coded(kind, options, x, rng):
    file, noisy = io.BytesIO(), (x + rng.normal(0, 0.04, x.shape)).clip(0, 1)
    Image.fromarray(np.rint(255 * noisy).astype("u1")).save(file, kind, **options)
    return np.asarray(Image.open(file).convert("L")) / 255, x


#: Kinds and mixtures of noise that the networks' simulator does not have. Each takes a picture and
#: a generator, and gives the noisy picture and its truth.
UNSEEN = {
    "uniform": lambda x, rng: (x + rng.uniform(-0.1, 0.1, x.shape), x),
    "Laplacian": lambda x, rng: (x + rng.laplace(0, 0.04, x.shape), x),
    "pink": _pink,
    "correlated speckle": _speckle,
    "periodic hum": _hum,
    "rotated": _turned,
    "WebP": partial(_coded, "WEBP", {"quality": 80}),
    "JPEG 2000": partial(_coded, "JPEG2000", {"quality_layers": [4], "irreversible": True}),
    "photons, pink and hum": lambda x, rng: (
        _hum(_pink(rng.poisson(60 * x) / 60, rng)[0], rng)[0],
        x,
    ),
    "speckle, rotated": lambda x, rng: (_turned(_speckle(x, rng)[0], rng)[0], _turned(x, rng)[1]),
}
