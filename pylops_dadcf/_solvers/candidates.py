"""The priors that a search chooses among, each with its solver."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.reweighting import reweighted_least_squares
from pylops_dadcf._solvers.schedule import Schedule
from pylops_dadcf.priors import Prior, Stateless
from pylops_dadcf.priors.background import OnBackground
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.peaks import WithoutPeaks
from pylops_dadcf.priors.phase import WithoutPhase
from pylops_dadcf.priors.smooth import wiener
from pylops_dadcf.priors.tapered import TaperedShrinkage
from pylops_dadcf.priors.variation import total_variation

#: ``solver(fidelity, first image, strength, schedule)`` yields an image for each stage.
Solver = Callable[[Fidelity, Array, float, Schedule], Iterator[Array]]

#: Each denoiser's first and last sigma, over the image's contrast.
_FRAMES_SIGMAS = 1.7, 0.3
_TAPERS_SIGMAS = 3.0, 0.3
_TV_SIGMAS = 0.8, 0.15
_SMOOTH_SIGMAS = 0.8, 0.3
#: What Op is blind to moves by about sigma in an iteration, so there it must stay high.
_BLIND_TV_SIGMAS = 2.0, 0.5
#: The iterations of the frames' schedule.
ITERATIONS = 14
#: The classical priors predict held-out data a little better than they restore an image.
_PENALTY = 0.01
#: Where a background is needed, Op is blind to much, and a network may draw what it likes there.
_BLIND_PENALTY = 0.02


class Method(NamedTuple):
    """A prior with its solver."""

    name: str
    solver: Solver
    iterations: int
    #: What is added to the logarithm of its held-out error.
    penalty: float = 0.0
    #: A better and slower solver for the result, if the search has a quick one.
    final_solver: Solver | None = None
    #: Its own first image, from the data and where they are used. Without one, it goes on from
    #: an earlier run's.
    start: Callable[[Array, Array], Array] | None = None
    #: Whether it may show coloured noise that the first prior takes for texture.
    sees_colour: bool = False
    #: Whether it is averaged with a better method that it ties with.
    may_be_averaged: bool = True


class Methods(NamedTuple):
    """Makes the package's methods for one problem."""

    settings: Settings
    #: Two if the channels are real parts and then imaginary parts.
    parts: int
    iterations: int = ITERATIONS
    #: The last iterations of a result that take the slower network. Through a user's operator all
    #: do, since the multiplier would need several to settle after the change.
    refining: float = 2
    #: The priors judge the unknown plus this image.
    background: Array | None = None
    momentum: float = 0.0
    #: Whether Op is blind to so much that it needs a background.
    blind: bool = False
    frames_sigmas: tuple[float, float] = _FRAMES_SIGMAS
    #: The least sigma of total variation, over the strength. Raising it lightens the prior.
    tv_above_strength: float = 1.0

    def _adapted(self, prior: Prior) -> Prior:
        if self.parts > 1:
            prior = WithoutPhase(prior)
        return prior if self.background is None else OnBackground(prior, self.background)

    def _network(self, kind: str) -> Prior:
        shrinkage = FrameShrinkage(self.settings, kind, self.parts)
        return self._adapted(WithoutPeaks(Stateless(shrinkage.__call__)))

    def frames(self, sigmas: tuple[float, float] | None = None) -> Method:
        """Return the fitted denoiser."""
        quick, best = self._network("quick"), self._network("best")
        solver = ADMM(quick, sigmas or self.frames_sigmas, momentum=self.momentum)
        penalty = _BLIND_PENALTY if self.blind else 0.0
        final = replace(solver, refined=best, refining=self.refining) if self.refining else None
        return Method(
            "frames", solver, self.iterations, penalty, final, may_be_averaged=not self.blind
        )

    def tapers(self, block: int, sigmas: tuple[float, float] = _TAPERS_SIGMAS) -> Method:
        """Return the shrinkage of large tapered blocks."""
        prior = self._adapted(TaperedShrinkage(self.settings, block, self.parts))
        return Method(
            "tapers", ADMM(prior, sigmas, momentum=self.momentum), 3 * self.iterations // 2
        )

    def wide_tapers(self, block: int, sigmas: tuple[float, float] = _TAPERS_SIGMAS) -> Method:
        """Return the same with blocks of twice the side."""
        return self.tapers(2 * block, sigmas)._replace(name="wide tapers")

    def tv(self) -> Method:
        """Return total variation, whose iterations are cheap."""
        sigmas, iterations = _TV_SIGMAS, 3 * self.iterations // 2
        if self.blind:
            sigmas, iterations = _BLIND_TV_SIGMAS, 2 * iterations
        prior = self._adapted(total_variation)
        solver = ADMM(prior, sigmas, convex=True, above_strength=self.tv_above_strength)
        return Method("tv", solver, iterations, _PENALTY)

    def smooth(self, sigmas: tuple[float, float] = _SMOOTH_SIGMAS) -> Method:
        """Return the Wiener filter. Where Op is blind it leaves ghosts, which no score sees."""
        solver = ADMM(self._adapted(Stateless(wiener)), sigmas, momentum=self.momentum)
        return Method("smooth", solver, self.iterations, _PENALTY, may_be_averaged=False)

    def sparse(self) -> Method:
        """Return sparse pixels. They are always those of the change since any background."""
        solver, iterations = reweighted_least_squares, 3 * self.iterations
        return Method(
            "sparse", solver, iterations, _PENALTY, sees_colour=True, may_be_averaged=not self.blind
        )

    def plugged_in(self, name: str, prior: Prior) -> Method:
        """Return the method for a denoiser of which nothing is known."""
        return Method(name, ADMM(prior, _FRAMES_SIGMAS), self.iterations)

    def usual(self) -> list[Method]:
        """Return the methods that compete by default."""
        return [self.frames(), self.smooth(), self.tv(), self.sparse()]
