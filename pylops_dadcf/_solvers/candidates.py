"""The priors among which validation chooses, and how each enters ADMM.

The numbers here were tuned on the problems of ``tests/problems.py``, with the pictures that the
networks were fitted to.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf.priors import Prior
from pylops_dadcf.priors.background import OnBackground
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.phase import suited
from pylops_dadcf.priors.sparse import CONCENTRATED, concentration
from pylops_dadcf.priors.tapered import TaperedShrinkage
from pylops_dadcf.priors.variation import SharpEdges, TotalVariation

#: The sides of tapered blocks to try, in turn, by the number of axes.
_TAPERS = {1: (), 2: (32, 64, 16), 3: (16,)}


class Candidate(NamedTuple):
    """A prior, with the course that it takes from a cold start."""

    name: str
    iterations: int
    #: Makes the denoiser for one run of ADMM. By default that changes nothing.
    make: Callable[[], Prior] = lambda: lambda image, sigma: image
    #: The denoiser's first and last sigma, over the image's contrast.
    sigmas: tuple[float, float] = 0.0, 0.0
    #: The candidate whose result this one refines. It is tried only if that one is in the lead.
    after: str | None = None
    #: Whether it is convex, so that its minimiser does not depend on ADMM's step.
    convex: bool = False
    #: How far, as a natural logarithm, its best strength tends to lie from the noise.
    latitude: float = 0.3
    #: A better and slower prior for the last iterations.
    polish: Prior | None = None
    #: Of a family, a further member is tried only while the last one did well.
    family: str | None = None
    #: Tells from the best image so far whether the prior is worth a try.
    suits: Callable[[Array], bool] | None = None
    #: Whether it looks for points. It is then used alone or not at all, since any other image would
    #: blur them.
    points: bool = False
    #: For missing pixels, its own first guess from an image and its known pixels.
    start: Callable[[Array, Array], Array] | None = None
    #: Tells from an image and its known pixels that this prior is the one, where validation cannot.
    selected: Callable[[Array, Array], bool] | None = None

    def on_background(self, background: Array) -> "Candidate":
        """Return the candidate for the offset from `background`."""
        return self._replace(
            make=lambda: OnBackground(self.make(), background),
            polish=self.polish and OnBackground(self.polish, background),
        )


def _made(kind: Callable[..., Prior], parts: int, *arguments: Any) -> Prior:
    return suited(kind(*arguments), parts)


def built_in(settings: Settings, space: tuple[int, ...], parts: int) -> dict[str, list[Candidate]]:
    """Return the package's candidates, by the names that users ask for them by."""
    made = partial(partial, _made)
    frames = Candidate(
        "frames",
        12,
        made(FrameShrinkage, parts, settings, "quick", parts),
        (2.0, 0.5),
        polish=suited(FrameShrinkage(settings, "best", parts), parts),
    )
    tapers = [
        Candidate(
            f"tapers of {block}",
            18,
            made(TaperedShrinkage, parts, settings, block, parts),
            (3.0, 0.3),
            family="tapers",
        )
        for block in _TAPERS[len(space)]
        if block <= max(space)
    ]
    tv = Candidate("tv", 8, made(TotalVariation, parts), (0.4, 0.4), convex=True, latitude=0.6)
    edges = tv._replace(name="edges", make=made(SharpEdges, parts), after="tv")
    sparse = Candidate("sparse", 10, latitude=1.0, points=True)
    return {"frames": [frames, *tapers], "tv": [tv, edges], "sparse": [sparse]}


def default_candidates(settings: Settings, space: tuple[int, ...], parts: int) -> list[Candidate]:
    """Return the candidates for a user who names none. The first one finds the noise."""
    (frames, *tapers), variation, (sparse,) = built_in(settings, space, parts).values()
    sparse = sparse._replace(suits=lambda x: x.ndim == 2 or concentration(x) > CONCENTRATED)
    return [frames, sparse, *variation, *tapers]


def user_candidate(name: str, make: Callable[[], Prior]) -> Candidate:
    """Return the candidate for a denoiser of which nothing is known."""
    return Candidate(name, 12, make, (2.0, 0.4), latitude=1.0)
