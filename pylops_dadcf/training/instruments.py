"""Noise as instruments leave it, to which the noise network is fitted.

An instrument records a scene twice. The difference of the two shots is a sample of its noise,
whatever was done to them after the sensor. To teach the network a new kind of noise, add it here.
"""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from pylops_dadcf._checks import Array
from pylops_dadcf.training.fields import Rng, Shape, log_uniform, smooth_field
from pylops_dadcf.training.known_noise import coloured, draw_level, draw_power
from pylops_dadcf.training.scenes import draw_scene
from pylops_dadcf.training.textures import outdoors

#: The share of scenes that are fur, foliage or gravel, which look most like noise.
_TEXTURED = 0.25

# Each function below takes or gives "shots": the scene without noise, and then two noisy shots.


def _hum(rng: Rng, shape: Shape) -> Array:
    """Return a tone for each shot: a plane wave, or one along lines that each have their phase."""
    along, places = int(rng.integers(2)), np.indices(shape)
    turns = rng.uniform(0.03, 0.45) * places[along]
    if rng.random() < 0.5:
        turns = turns + rng.uniform(-0.45, 0.45) * places[1 - along] + rng.random((2, 1, 1))
    else:
        turns = turns + np.expand_dims(rng.random((2, shape[1 - along])), 1 + along)
    return np.cos(2 * np.pi * turns)


def _sensor(rng: Rng, scene: Array, sigma: float) -> Array:
    """Add white, coloured, photon, multiplicative or Rician noise, perhaps at an uneven level."""
    kind = rng.choice(5, p=[0.44, 0.25, 0.21, 0.06, 0.04])
    pair, light = (2, *scene.shape), scene - min(scene.min(), 0)
    mean = max(light.mean(), 1e-3)
    if kind == 1:
        noise = sigma * coloured(rng, draw_power(rng, scene.shape), 2)
    elif kind == 2:
        gain = sigma**2 / mean * rng.choice([1, 1, log_uniform(rng, 1, 100)])
        noise = gain * rng.poisson(light / gain, pair) - light
        noise += rng.choice([0, log_uniform(rng, 0.1, 1)]) * sigma * rng.standard_normal(pair)
    elif kind == 3:
        looks = max((mean / sigma) ** 2, 1)
        noise = (light + 0.02) * (rng.gamma(looks, 1 / looks, pair) - 1)
    else:
        noise = sigma * rng.standard_normal(pair)
    if kind == 4:
        noise = np.hypot(light + noise, sigma * rng.standard_normal(pair)) - light
    if kind in (2, 3) and rng.random() < 0.35:  # The detector's lag along a line, or its spread.
        widths = log_uniform(rng, 0.3, 0.9) * rng.permutation([1, rng.choice([0, 1])])
        noise = ndimage.gaussian_filter(noise, (0, *widths))
    elif kind != 1 and rng.random() < 0.12:  # Smoothing after the sensor leaves no white floor.
        noise = ndimage.gaussian_filter(noise, (0, *[log_uniform(rng, 0.5, 1.4)] * 2), mode="wrap")
        noise *= sigma / (noise.std() or 1)
    if rng.random() < 0.06:
        lines = (2, *np.where(rng.permutation(2), scene.shape, 1))
        noise = noise + sigma * log_uniform(rng, 0.15, 2) * rng.standard_normal(lines)
    if rng.random() < 0.04:
        noise = noise + sigma * log_uniform(rng, 0.5, 3) * _hum(rng, scene.shape)
    if rng.random() < 0.22:
        noise = noise * draw_level(rng, scene.shape)
    return np.concatenate([scene[None], scene + noise])


def _filtered(rng: Rng, scene: Array) -> Array:
    """Pass a scene through a lens, a shaken camera, or a seismic wavelet along one axis."""
    kind = rng.choice(3, p=[0.5, 0.25, 0.25])
    if kind == 0:
        return ndimage.gaussian_filter(scene, [log_uniform(rng, 0.5, 3) for _ in scene.shape])
    if kind == 1:
        kernel = np.zeros((17, 17))
        path = np.outer(rng.standard_normal(2), np.linspace(-2, 2, 64)).clip(-8, 8)
        np.add.at(kernel, tuple(np.rint(8 + path).astype(int)), 1 / 64)
        return ndimage.convolve(scene, ndimage.gaussian_filter(kernel, rng.uniform(0.2, 0.7)))
    width, axis = log_uniform(rng, 0.8, 3), int(rng.integers(2))
    passed = -ndimage.gaussian_filter1d(scene, width, axis, int(rng.integers(1, 3)))
    return passed * scene.std() / (passed.std() or 1) + rng.choice([0, rng.uniform(0, 0.4)]) * scene


def _resampled(rng: Rng, shots: Array, shape: Shape) -> Array:
    """Enlarge by zero-filling the spectrum, or by doubling pixels."""
    if rng.random() < 0.3:
        return shots.repeat(2, 1).repeat(2, 2)[:, : shape[0], : shape[1]]
    for axis in rng.permutation([1, 2])[: rng.choice([1, 2, 2, 2])]:
        factor = rng.choice([2, rng.uniform(1.1, 2.5)])
        shots = signal.resample(shots, round(shots.shape[axis] * factor), axis=axis)
    return shots[:, : shape[0], : shape[1]]


def _demosaiced(rng: Rng, shots: Array) -> Array:
    """Keep the sites of one colour of a mosaic, and interpolate linearly between them."""
    rows, columns = np.indices(shots.shape[1:]) % 2
    sites, kernel = (rows == 0) & (columns == 0), np.outer([1, 2, 1], [1, 2, 1]) / 4
    if rng.random() < 0.4:
        sites, kernel = rows == columns, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    return ndimage.convolve(shots * sites, kernel[None], mode="mirror")


def _jpeg(rng: Rng, shots: Array, least: int) -> Array:
    """Save the noisy shots (shot, row, column, perhaps colour) as JPEG."""
    options = {"quality": int(rng.integers(least, 100)), "subsampling": int(rng.integers(3))}
    shots = shots.clip(0, 1)
    for shot in shots[1:]:
        file = io.BytesIO()
        Image.fromarray(np.rint(255 * shot).astype(np.uint8)).save(file, "JPEG", **options)
        shot[...] = np.asarray(Image.open(file)) / 255
    return shots


def _camera(rng: Rng, shape: Shape) -> Array:
    """A colour mosaic's photons, interpolated, smoothed, sharpened and saved; then one channel."""
    kind = outdoors if rng.random() < _TEXTURED / 2 else None
    scene = draw_scene(rng, shape, colour=True, clean=True, kind=kind).clip(0, 1)
    light = ndimage.gaussian_filter(scene, (0, *[log_uniform(rng, 0.4, 2)] * 2)) ** 2.2
    light = (light + 0.003) * log_uniform(rng, 0.2, 1)
    gain = log_uniform(rng, 1e-4, 2e-2) * np.array([2, 1, 2])[:, None, None]
    deviation = np.sqrt(gain * (light + log_uniform(rng, 0.001, 0.05)))
    shots = np.concatenate([light[None], light + deviation * rng.standard_normal((2, 3, *shape))])
    site = np.add.outer(np.arange(shape[0]) % 2, np.arange(shape[1]) % 2)
    cells = 1.0 * (site == np.arange(3)[:, None, None])

    def blurred(x: Array, width: float) -> Array:
        return ndimage.gaussian_filter(x, width, axes=(-2, -1), truncate=3)

    width = rng.uniform(0.45, 0.8)
    green = blurred(shots[:, 1:2] * cells[1], width) / blurred(cells[1], width)
    shots = green + blurred((shots - green) * cells, 0.8) / blurred(cells, 0.8)
    shots = shots.clip(1e-4) ** (1 / 2.2)
    luma = np.tensordot([0.3, 0.59, 0.11], shots, (0, 1))[:, None]
    chroma = blurred(shots - luma, log_uniform(rng, 0.5, 4))
    luma = blurred(luma, log_uniform(rng, 0.3, 1))
    luma += rng.uniform(-0.6, 1.2) * (luma - blurred(luma, rng.uniform(0.8, 2)))
    shots = _jpeg(rng, np.moveaxis(luma + chroma, 1, -1), 80)
    mixes = [*np.eye(3), *[[1, 1, 1]] * 3, [1, 0, -1], [1, -2, 1]]
    return shots @ mixes[rng.integers(len(mixes))]


def _blemished(rng: Rng, scene: Array) -> Array:
    """Add impulses or erratic traces. They count as scene, since only a user can say otherwise."""
    hit = rng.random([scene.shape, (len(scene), 1), scene.shape[1:]][rng.integers(3)])
    values = log_uniform(rng, 0.3, 3) * rng.standard_normal(scene.shape)
    return scene + values * (hit < log_uniform(rng, 0.001, 0.05))


def record(rng: Rng, shape: Shape) -> Array:
    """Draw a scene and an instrument, and return the scene and two shots of it."""
    if rng.random() < 0.14:
        return _camera(rng, shape)
    textured = rng.random() < _TEXTURED
    sigma = log_uniform(rng, *((0.015, 0.25) if rng.random() < 0.7 else (0.001, 1)))
    sigma = log_uniform(rng, 0.002, 0.1) if textured else sigma
    silent, filtered = rng.random() < 0.08, rng.random() < 0.22 and not textured
    # A scene's own grain would count as noise, where the instrument adds less than that.
    clean, kind = silent or sigma < 0.012, outdoors if textured else None
    scene = draw_scene(rng, shape, clean=clean, kind=kind)[0].astype(float)
    sigma *= log_uniform(rng, 0.1, 1) if filtered else 1
    if filtered:
        scene = _filtered(rng, scene)
    if rng.random() < 0.05:
        scene = _blemished(rng, scene)
    shots = np.stack([scene] * 3) if silent else _sensor(rng, scene, sigma)
    if rng.random() < 0.09:
        shots = _resampled(rng, shots, shape)
    elif not silent and rng.random() < 0.06:
        shots = _demosaiced(rng, shots)
    if rng.random() < 0.08:
        shots = shots.clip(*np.quantile(shots[1], [rng.uniform(0, 0.3), rng.uniform(0.85, 1)]))
    if not silent and rng.random() < 0.04:
        shots = _jpeg(rng, shots, 65)
    elif not silent and rng.random() < 0.1:
        step = sigma * log_uniform(rng, 0.3, 2)
        shots[1:] = step * np.rint(shots[1:] / step)
    if rng.random() < 0.05:  # A mute, or the ground of a masked map.
        shots = shots * (smooth_field(rng, shape, 40) > rng.uniform(-1.5, 0))
    return shots
