"""Fine textures that are known to be clean, so that the noise network learns to leave them.

Each is drawn at twice its size, with a mean of 0 and a spread of about 1.
"""

import numpy as np
from scipy import ndimage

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


def _fur(rng: Rng, shape: Shape) -> Array:
    """Hairs, or blades of grass: specks that are smeared along a flow."""
    specks = ndimage.gaussian_filter(rng.laplace(size=shape), log_uniform(rng, 0.5, 1.5))
    specks += specks.std() * rng.uniform(0, 0.8) * fractal_field(rng, shape, 1)
    bends = rng.uniform(0.1, 1) * smooth_field(rng, shape, log_uniform(rng, 6, 60))
    angles, length = rng.uniform(0, np.pi) + bends, log_uniform(rng, 1.5, 12)
    flow, places = np.array([np.cos(angles), np.sin(angles)]), np.indices(shape)
    smears = (
        ndimage.map_coordinates(specks, places + step * flow, order=1, mode="mirror")
        for step in np.linspace(-length, length, 1 + 2 * int(length / 1.5))
    )
    return np.asarray(sum(smears))


def _foliage(rng: Rng, shape: Shape) -> Array:
    """Small leaves in clumps of light and shade."""
    patch = shape[0] // 2, shape[1] // 2
    labels = np.pad(
        leaves(rng, patch, 3000, log_uniform(rng, 1, 3)), [(0, n) for n in patch], "symmetric"
    )
    light = rng.standard_normal(labels.max() + 1)[labels]
    light += rng.uniform(0.3, 1.2) * fractal_field(rng, shape, rng.uniform(0.6, 1.2))
    return np.exp(rng.uniform(0.2, 0.7) * light)


def _gravel(rng: Rng, shape: Shape) -> Array:
    """Stones or grains, lit from one side."""
    seeds = rng.random(shape) < log_uniform(rng, 2.5, 12) ** -2
    distance, nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)
    relief = np.tensordot(rng.standard_normal(2), np.gradient(-(distance**2)), 1)
    tones = rng.standard_normal(shape)[tuple(nearest)]
    return relief / relief.std() + tones + rng.uniform(0, 1) * fractal_field(rng, shape, 1)


def _rough(rng: Rng, shape: Shape) -> Array:
    """Rock, bark, water or far woods: a fractal whose roughness is itself uneven."""
    stretch = ndimage.gaussian_filter1d(
        fractal_field(rng, shape, rng.uniform(0.4, 1.2)), log_uniform(rng, 0.3, 3)
    )
    return stretch * np.exp(rng.uniform(0.1, 0.6) * fractal_field(rng, shape, 1))


def _photographed(rng: Rng, shape: Shape) -> Array:
    """A picture, shrunk until its detail is texture."""
    small = resized(picture(rng, clean=True).mean(axis=0, keepdims=True), rng.uniform(0.7, 2))[0]
    small -= ndimage.gaussian_filter(small, 12)
    return np.pad(small, [(0, n) for n in shape], "symmetric")[: shape[0], : shape[1]]


_KINDS = _fur, _fur, _foliage, _gravel, _rough, _rough, _photographed


def outdoors(rng: Rng, shape: Shape) -> Array:
    """Up to four regions of fur, foliage, gravel or rock, of which some may be plain sky."""
    fine = 2 * shape[0], 2 * shape[1]
    image = np.zeros((3, *fine))
    for layer in range(rng.integers(1, 5)):
        texture = _KINDS[rng.integers(len(_KINDS))](rng, fine)
        texture = (texture - texture.mean()) / texture.std()
        focus = np.exp(rng.uniform(0, 0.6) * smooth_field(rng, fine, log_uniform(rng, 10, 60)))
        depth = log_uniform(rng, 0.04, 0.45) * (not layer or rng.random() < 0.75)
        shading = log_uniform(rng, 0.03, 0.3) * fractal_field(rng, fine, rng.uniform(1.4, 2.2))
        colour = rng.uniform(0.15, 0.65) * np.exp(rng.normal(0, 0.2, (3, 1, 1)))
        surface = colour * np.exp(shading) * (1 + depth * focus * texture)
        outline = fractal_field(rng, fine, rng.uniform(1.4, 2.4)) + 0.1 * texture
        image = np.where(outline > (rng.uniform(-0.3, 0.8) if layer else -np.inf), surface, image)
    blur = log_uniform(rng, 0.2, 1.3)
    image = resized(ndimage.gaussian_filter(image, (0, blur, blur)), 0.5)
    sharpening = rng.choice([0, rng.uniform(0, 0.8)])
    return (image + sharpening * (image - ndimage.gaussian_filter(image, (0, 1, 1)))).clip(0, 1.1)
