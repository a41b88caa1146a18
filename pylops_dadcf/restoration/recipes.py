"""The constants of shrinkage, for images (2) and for volumes (3)."""

from collections.abc import Sequence

from pylops_dadcf.restoration.shrinkage import Pass, Recipe

# They come from coordinate searches on scikit-image's motorcycle, rocket, brick, gravel,
# immunohistochemistry, page, coins, moon and grass, and on synthetic layers and blobs. The
# benchmarks' images had no part in them.
_HARD = (
    Pass((8, 8, 8, 4), (4.0, 1.0, 0.65, 0.22), (0.1, 0.011, 0.04), 4.0, 7.0, -0.1),
    Pass((8, 16, 8, 4), (1.35, 1.0, 0.64, 0.21), (0.87, 0, 0), 1.5, 2.1, 0.045),
)
_MIXED, _TAPERED = (4, 8, 16, 32, 16), (16, 32)
_DENOISING = (
    (
        Pass(
            (8, 8, 4, 4, 8), (4, 1, 0.41, 0.07, 0.5), (0.1, 0.011, 0.04), 4, 7, -0.1, _MIXED, 4, 1.3
        ),
        Pass(
            (8, 16, 8, 4, 8),
            (2.2, 1, 0.5, 0.08, 0.12),
            (0.87, 0, 0),
            1.5,
            2.6,
            0.045,
            _MIXED,
            4,
            3.7,
            3,
        ),
    ),
    (
        Pass((4, 8), (1, 1), (0.1, 0.011, 0.04), 30, 0, 0, _TAPERED, 0),
        Pass((8, 8), (1, 1), (0.25, 0, 0), 30, 0, 0, _TAPERED, 0, steepness=5),
    ),
)
_SOLID = (
    (
        Pass((4, 4), (1, 1), (0.1, 0, 0.06), 1.0, 9, 0, (4, 8), 2),
        Pass((8, 8), (2, 1), (0.87, 0, 0), 0.8, 2.9, 0, (4, 8), 2, steepness=3),
    ),
    (
        Pass((8,), (1,), (0.1, 0, 0.025), 30, 0, 0, (16,), 0),
        Pass((8,), (1,), (0.42, 0, 0), 400, 0, 0, (16,), 0, steepness=4.2),
    ),
)
Recipes = dict[int, Sequence[Recipe]]
#: For denoising: mostly hard blocks, and then tapered ones to mix them with.
BEST: Recipes = {2: _DENOISING, 3: _SOLID}
#: With fewer shifts and hard blocks alone, for use inside iterations.
QUICK: Recipes = {
    2: [(_HARD[0]._replace(shifts=(4, 4, 2, 2)), _HARD[1]._replace(shifts=(4, 4, 4, 2)))],
    3: [tuple(step._replace(shifts=(2, 2)) for step in _SOLID[0])],
}


def _wide(step: Pass) -> Pass:
    pairs = zip(step.weights, step.sizes, strict=True)
    return step._replace(weights=tuple(weight * (size / 8) ** 2 for weight, size in pairs))


#: For the first rounds of ADMM: large blocks carry structure across gaps.
WIDE: Recipes = {axes: [tuple(map(_wide, recipes[0]))] for axes, recipes in QUICK.items()}
#: For the faint noise that is left in the last rounds of message passing.
POLISH: Recipes = {
    2: [
        (
            Pass((8, 8, 4, 2), (5.1, 1.0, 0.5, 0.36), (0.1, 0.018, 0.074), 6.6, 7.0, 0.14),
            Pass((8, 8, 8, 4), (2.2, 1.0, 0.7, 0.2), (0.43, 0, 0), 3.4, 3.8, 0.18),
        )
    ],
    3: _SOLID[:1],
}


def tapered(size: int, axes: int) -> Recipe:
    """Return the recipe of the tapered prior: one pass on blocks of one size, trusted alike."""
    return (Pass((2**axes,), (1.0,), (0.1, 0.0, 0.08 / axes), 1e4, 0.0, 0.0, (size,), 0),)
