"""The priors among which selection chooses, each with its solver."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.message_passing import MessagePassing
from pylops_dadcf._solvers.points import Reweighting
from pylops_dadcf._solvers.schedule import Solver
from pylops_dadcf.priors import Prior
from pylops_dadcf.priors.background import OnBackground
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.phase import suited
from pylops_dadcf.priors.tapered import TaperedShrinkage
from pylops_dadcf.priors.variation import SharpEdges, TotalVariation

#: The denoisers' first and last sigma, over the image's contrast.
_FRAMES, _TAPERS, _VARIATION = (2.0, 0.5), (3.0, 0.3), 0.4
#: The iterations of a schedule. Tapers take half as many again, and total variation, which needs no
#: network, so many times as many.
ITERATIONS, _CHEAP = 14, 2
#: Reweighted least squares needs this many times the products of ADMM to show what it can do.
_SLOW = 2.5
#: By how many standard errors total variation must win, and its reweighted form by twice as many.
#: They fill held-out gaps better than they restore an image.
_HANDICAP = 1.0


class Method(NamedTuple):
    """A prior with its solver."""

    name: str
    #: Gives the solver that stands at an image.
    begin: Callable[[Array], Solver]
    iterations: int = ITERATIONS
    #: By how many standard errors it must win.
    handicap: float = 0.0
    #: How many times the usual products it needs, and so how much of its error may yet go.
    slowness: float = 1.0
    #: For missing pixels, its own first image from the data and those that are used.
    start: Callable[[Array, Array], Array] | None = None


class Priors(NamedTuple):
    """Makes the package's methods for one problem."""

    settings: Settings
    #: Two if the channels are real parts and then imaginary parts.
    parts: int
    #: The image that the unknown is the offset from, if a user has given one.
    background: Array | None = None

    #: The last iterations that take the slower network. Through an operator the multiplier needs
    #: several to settle after the change.
    refining: float = 2
    iterations: int = ITERATIONS

    def wrap(self, prior: Prior) -> Prior:
        """Fit a prior to the problem's images."""
        prior = suited(prior, self.parts)
        return prior if self.background is None else OnBackground(prior, self.background)

    def _networks(self) -> list[Prior]:
        kinds = "quick", "best"
        return [self.wrap(FrameShrinkage(self.settings, kind, self.parts)) for kind in kinds]

    def frames(self, sigmas: tuple[float, float] = _FRAMES) -> Method:
        """Return the fitted denoiser in ADMM."""
        quick, best = self._networks()
        return Method(
            "frames",
            partial(ADMM, prior=quick, sigmas=sigmas, refined=best, refining=self.refining),
            self.iterations,
        )

    def messages(self) -> Method:
        """Return the fitted denoiser in message passing, which needs orthonormal rows."""
        quick, best = self._networks()
        return Method("message passing", partial(MessagePassing, prior=quick, refined=best))

    def tapers(self, block: int, sigmas: tuple[float, float] = _TAPERS) -> Method:
        """Return the shrinkage of large tapered blocks."""

        def begin(image: Array) -> Solver:
            return ADMM(
                image, self.wrap(TaperedShrinkage(self.settings, block, self.parts)), sigmas
            )

        return Method(f"tapers of {block}", begin, self.iterations + self.iterations // 2)

    def variation(self) -> list[Method]:
        """Return total variation, and its reweighted form."""

        def begin(kind: Callable[[], Prior], image: Array) -> Solver:
            return ADMM(image, self.wrap(kind()), (_VARIATION, _VARIATION), convex=True)

        iterations = _CHEAP * self.iterations
        edges = Method("edges", partial(begin, SharpEdges), iterations, handicap=2 * _HANDICAP)
        return [Method("tv", partial(begin, TotalVariation), iterations, _HANDICAP), edges]

    def families(self, orthonormal: bool = False) -> dict[str, list[Method]]:
        """Return the methods, by the names that users ask for them by."""
        return {
            "frames": [self.frames(), *[self.messages()] * orthonormal],
            "tv": self.variation(),
            "sparse": [Method("sparse", Reweighting.begin, slowness=_SLOW)],
        }


def flattened(families: dict[str, list[Method]]) -> list[Method]:
    """Return the methods of all the families."""
    return [method for family in families.values() for method in family]


def plugged_in(name: str, prior: Prior) -> Method:
    """Return the method for a denoiser of which nothing is known."""
    return Method(name, partial(ADMM, prior=prior, sigmas=_FRAMES))
