"""Scenes without noise. Each function draws one (channel, *space), mostly within 0 and 1."""

import string
from collections.abc import Callable
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.training.fields import (
    Rng,
    Shape,
    fractal_field,
    leaves,
    log_uniform,
    smooth_field,
)
from pylops_dadcf.training.pictures import picture, resized
from pylops_dadcf.training.textures import outdoors

#: The size of simulated images and volumes, from which crops are cut.
SIZES = {2: (224, 224), 3: (56, 56, 56)}
#: How many scenes of a kind are simulated. Crops, flips and changes of contrast vary them.
STOCK = {2: 240, 3: 80}


def dead_leaves(rng: Rng, shape: Shape) -> Array:
    """Overlapping shapes, each with a colour, a shading and a texture from a picture."""
    fine, count = (2 * shape[0], 2 * shape[1]), int(log_uniform(rng, 150, 2500))
    labels = leaves(rng, fine, count, log_uniform(rng, 3, 12))
    palette = picture(rng, colour=True).reshape(3, -1)
    colours = palette[:, rng.integers(palette.shape[1], size=count + 1)]
    colours = (colours + colours.mean(axis=0)) / 2 + rng.normal(0, 0.03, colours.shape)
    colours += rng.normal(0.45 - colours.mean(), 0.12, count + 1)
    image, places = colours[:, labels], np.indices(fine)
    for _ in range(2):
        texture = resized(picture(rng).mean(axis=0, keepdims=True), 2)[0]
        rows, columns = places + rng.integers(2000, size=(2, count + 1))[:, labels]
        strength = rng.normal(0, 0.5, count + 1) * (rng.random(count + 1) < 0.6)
        values = texture[rows % texture.shape[0], columns % texture.shape[1]] - texture.mean()
        image = image + strength[labels] * values
    wave = np.sum(rng.normal(0, 0.5, (2, count + 1))[:, labels] * places, axis=0)
    image = image + (rng.normal(0, 0.12, count + 1) * (rng.random(count + 1) < 0.04))[
        labels
    ] * np.tanh(2 * np.sin(wave + 2 * smooth_field(rng, fine, 30)))
    image = image * (1 + 0.12 * fractal_field(rng, fine, rng.uniform(1, 2)))
    blur = log_uniform(rng, 0.3, 1.8)
    return resized(ndimage.gaussian_filter(image, (0, blur, blur)), 0.5).clip(0, 1.1)


def pieces(rng: Rng, shape: Shape) -> Array:
    """Piecewise-constant objects, with sharp or soft edges."""
    count = int(log_uniform(rng, 8, 150))
    labels = leaves(rng, shape, count, log_uniform(rng, 4, 20))
    values = rng.random(count + 1) * (np.arange(count + 1) >= rng.integers(2))
    return ndimage.gaussian_filter(values[labels], rng.choice([0, 0.5, 1.2]))[None]


def text(rng: Rng, shape: Shape) -> Array:
    """Lines of letters on unevenly lit paper."""
    page, size = Image.new("L", list(shape[::-1]), 255), int(log_uniform(rng, 9, 40))
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(size)
    for top in range(0, shape[0], int(size * rng.uniform(1.1, 1.8))):
        line = "".join(rng.choice(list(string.ascii_letters + 9 * " "), 50))
        draw.text((0, top), line, 0, font)
    ink = ndimage.gaussian_filter(np.asarray(page) / 255, rng.uniform(0, 0.8))
    return ((0.1 + 0.8 * ink) * (1 + rng.choice([0, 0.1]) * smooth_field(rng, shape, 60)))[None]


def _events(rng: Rng, shape: Shape, frequency: float) -> Array:
    """One family of reflections along the last axis: dipping, folded, curved and faulted."""
    *across, time = np.ix_(*(np.arange(side, dtype=float) for side in shape))
    steep, delay = log_uniform(rng, 0.05, 1.3), np.zeros(shape)
    for place in across:
        delay = delay + rng.normal(0, steep) * place
    width = log_uniform(rng, 10, 60)
    delay = delay + width * log_uniform(rng, 0.02, 0.7) * smooth_field(rng, shape, width)
    for _ in range(rng.poisson(0.8)):
        side = sum(rng.normal() * (place - rng.uniform(0, place.size)) for place in across)
        delay = delay + rng.normal(0, 5) * (side + rng.normal(0, 0.4) * (time - time.mean()) > 0)
    if rng.random() < 0.25:
        offset = sum((place - rng.uniform(0, place.size)) ** 2 for place in across)
        time = np.sqrt(np.maximum((time + 30) ** 2 - rng.uniform(0.2, 3) * offset, 0))
    if rng.random() < 0.3:
        delay = delay + rng.normal(0, log_uniform(rng, 0.05, 0.5), (*shape[:-1], 1))
    fine, length = 8, 8192
    spikes = rng.laplace(size=length) * (rng.random(length) < log_uniform(rng, 0.003, 0.3))
    u = (fft.rfftfreq(length, 1 / fine) / frequency) ** 2
    wavelet = u ** rng.uniform(0.4, 1.2) * np.exp(-u + 1j * rng.uniform(0, np.pi))
    trace = fft.irfft(fft.rfft(spikes) * wavelet)
    if rng.random() < 0.12:  # Impedance instead of its reflections.
        trace = ndimage.gaussian_filter(np.cumsum(spikes), 3)
        trace -= ndimage.gaussian_filter(trace, 400)
    events = np.interp(fine * (time + delay) % length, np.arange(length), trace / trace.std())
    fading = smooth_field(rng, shape, log_uniform(rng, 5, 50))
    return events * np.exp(rng.uniform(0, 0.7) * fading)


def layers(rng: Rng, shape: Shape) -> Array:
    """A seismic section or cube: up to three crossing families of events, and some scattering."""
    frequency = log_uniform(rng, 0.04, 0.22)
    earth = sum(0.6**k * _events(rng, shape, frequency) for k in range(rng.choice([1, 1, 2, 3])))
    if rng.random() < 0.5:
        widths = [log_uniform(rng, 0.6, 4)] * (len(shape) - 1) + [0.2 / frequency]
        scatter = ndimage.gaussian_filter(rng.standard_normal(shape), widths)
        scatter = np.gradient(scatter, axis=-1)
        earth = earth + log_uniform(rng, 0.05, 0.5) * np.std(earth) * scatter / scatter.std()
    return (0.5 + 0.17 * earth / np.std(earth))[None]


def tissue(rng: Rng, shape: Shape) -> Array:
    """Folded tissues, membranes and fibres, smooth inside, on a dark ground."""
    width = log_uniform(rng, 2, 9)
    folds = smooth_field(rng, shape, width) + smooth_field(rng, shape, 3 * width)
    folds += rng.uniform(0, 0.4) * fractal_field(rng, shape, len(shape) / 2 + 0.5)
    body = np.full(shape, rng.uniform(0.1, 0.5))
    for edge in rng.normal(0, 1, rng.integers(1, 4)):
        body += rng.normal(0.1, 0.2) * np.tanh((folds - edge) * log_uniform(rng, 2, 20))
    for _ in range(rng.poisson(1)):
        ridge = smooth_field(rng, shape, 2 * width) * width * rng.uniform(1, 3)
        body += rng.uniform(0, 0.5) * np.exp(-(ridge**2) + 0.5 * smooth_field(rng, shape, 8))
    body = np.abs(body) * np.exp(log_uniform(rng, 0.02, 0.4) * fractal_field(rng, shape, 1.4))
    inside = smooth_field(rng, shape, log_uniform(rng, 8, 40)) > rng.uniform(-1.5, 0.3)
    body = ndimage.gaussian_filter(body * inside, log_uniform(rng, 0.4, 1.5))
    return (body / max(body.max(), 0.1))[None]


def points(rng: Rng, shape: Shape) -> Array:
    """Stars or beads, of very unequal brightness, on a faint ground."""
    sky = (rng.random(shape) < log_uniform(rng, 3e-4, 2e-2)) * rng.lognormal(0, 1.2, shape)
    sky = ndimage.gaussian_filter(sky, rng.choice([0, 0.7, 1.2, 2]))
    ground = log_uniform(rng, 0.003, 0.2) * np.exp(0.4 * smooth_field(rng, shape, 30))
    return (2 * sky / max(sky.max(), 1e-9) + ground)[None]


def ground(rng: Rng, shape: Shape) -> Array:
    """Terrain, clouds or a plain wall."""
    if rng.random() < 0.5:
        return 0.5 + 0.15 * fractal_field(rng, shape, len(shape) / 2 + rng.uniform(0.3, 1.5))[None]
    return 0.5 + log_uniform(rng, 0.002, 0.2) * smooth_field(rng, shape, rng.uniform(5, 60))[None]


def film(rng: Rng, shape: Shape) -> Array:
    """A picture that stands or pans, with cut-outs of others that move before it."""
    time, *places = np.indices(shape, float)
    frames = np.zeros(shape)
    for layer in range(rng.integers(1, 4)):
        still = picture(rng).mean(axis=0)
        speed = rng.normal(0, log_uniform(rng, 0.05, 1.2), 2) * (layer or rng.random() < 0.6)
        bend = log_uniform(rng, 0.05, 2) * bool(layer)
        where = [
            place + rng.uniform(0, side) + pace * time + bend * smooth_field(rng, shape, 12)
            for place, side, pace in zip(places, still.shape, speed, strict=True)
        ]
        cover = smooth_field(rng, still.shape, 16) > 0.5 if layer else np.ones(still.shape)
        cover, values = (
            ndimage.map_coordinates(1.0 * each, where, order=order, mode="mirror")
            for each, order in ((cover, 1), (still, 3))
        )
        frames += cover * (values - frames)
    return frames[None]


Kind = Callable[[Rng, Shape], Array]
#: How often each kind of scene is drawn, in images and in volumes. None stands for the pictures.
MIXES: dict[int, dict[Kind | None, float]] = {
    2: {
        None: 0.38,
        dead_leaves: 0.24,
        outdoors: 0.07,
        layers: 0.16,
        tissue: 0.07,
        points: 0.02,
        pieces: 0.025,
        text: 0.015,
        ground: 0.02,
    },
    3: {layers: 0.48, tissue: 0.25, film: 0.23, points: 0.02, ground: 0.02},
}


@cache
def _stocked(kind: Kind, axes: int, number: int) -> Array:
    rng = np.random.default_rng([axes, number, *kind.__name__.encode()])
    return kind(rng, SIZES[axes]).astype(np.float32)


def _cropped(rng: Rng, scene: Array, shape: Shape) -> Array:
    scene = scene.transpose(0, *1 + rng.permutation(len(shape)))
    scene = np.flip(scene, tuple([1 + axis for axis in range(len(shape)) if rng.integers(2)]))
    short = np.maximum(np.subtract(shape, scene.shape[1:]), 0)
    if short.any():
        scene = np.pad(scene, [(0, 0), *((0, each) for each in short)], "symmetric")
    starts = rng.integers(np.subtract(scene.shape[1:], shape) + 1)
    return scene[:, *(slice(at, at + side) for at, side in zip(starts, shape, strict=True))]


def draw_scene(
    rng: Rng, shape: Shape, colour: bool = False, clean: bool = False, kind: Kind | None = None
) -> Array:
    """Draw a crop of a `kind` of scene, or of any: of three channels if `colour`, or else of one.

    With `clean`, pictures are so much shrunk that their own grain is gone.
    """
    mix = MIXES[len(shape)]
    kind = kind or list(mix)[rng.choice(len(mix), p=list(mix.values()))]
    if kind is None:
        scene = _cropped(rng, picture(rng, clean, colour), shape).clip(0)
        scene = scene ** log_uniform(rng, 0.6, 1.5) * rng.uniform(0.9, 1.3)
    else:
        number = int(rng.integers(STOCK[len(shape)]))
        scene = _cropped(rng, _stocked(kind, len(shape), number), shape)
    if not colour:
        scene = np.tensordot(rng.dirichlet(np.ones(len(scene))), scene, 1)[None]
    elif len(scene) == 3:
        grey = scene.mean(axis=0)
        scene = grey + log_uniform(rng, 0.5, 2) * (scene[rng.permutation(3)] - grey)
    else:  # Stains: each channel shows its own share of two scenes.
        both = np.concatenate([scene, draw_scene(rng, shape, clean=clean)])
        scene = np.tensordot(rng.dirichlet([1, 0.3], 3) * rng.uniform(0.3, 1, (3, 1)), both, 1)
    return scene.astype(np.float32)
