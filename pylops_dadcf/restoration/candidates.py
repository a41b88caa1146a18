"""The package's priors, each with its solver."""

from dataclasses import replace
from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.reweighting import reweighted_least_squares
from pylops_dadcf._solvers.runs import Solver
from pylops_dadcf.priors import Prior, Stateless
from pylops_dadcf.priors.anchored import Anchored
from pylops_dadcf.priors.background import OnBackground
from pylops_dadcf.priors.frames import FrameShrinkage, Settings
from pylops_dadcf.priors.phase import WithoutPhase
from pylops_dadcf.priors.smooth import wiener
from pylops_dadcf.priors.tapered import TaperedShrinkage
from pylops_dadcf.priors.variation import total_variation

Sigmas = tuple[float, float]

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
_CLASSICAL_PENALTY = 0.03
#: The network may draw what the data cannot refute: without its anchor, and where Op is blind.
_NETWORK_PENALTY = 0.04


class Solvers(NamedTuple):
    """Makes the package's solvers for one kind of problem."""

    settings: Settings
    #: Two if the channels are real parts and then imaginary parts.
    parts: int
    iterations: int = ITERATIONS
    #: The last iterations of a result that take the slower network.
    refining: float = 2
    #: The priors judge the unknown plus this image.
    background: Array | None = None
    momentum: float = 0.0
    #: Whether Op is blind to so much that it needs a background.
    blind: bool = False
    frames_sigmas: Sigmas = _FRAMES_SIGMAS

    def _adapted(self, prior: Prior) -> Prior:
        if self.parts > 1:
            prior = WithoutPhase(prior)
        return prior if self.background is None else OnBackground(prior, self.background)

    def _fitted(self, name: str, form: type[Anchored | Stateless], penalty: float) -> Solver:
        quick, best = (
            self._adapted(form(FrameShrinkage(self.settings, kind, self.parts).__call__))
            for kind in ("quick", "best")
        )
        admm = ADMM(quick, self.frames_sigmas, momentum=self.momentum)
        final = replace(admm, refined=best, refining=self.refining)
        return Solver(name, admm, self.iterations, penalty, final=final)

    def frames(self) -> list[Solver]:
        """Return the fitted denoiser, anchored by total variation and alone."""
        penalty = _CLASSICAL_PENALTY + _NETWORK_PENALTY if self.blind else 0.0
        anchored = self._fitted("frames", Anchored, penalty)
        return [anchored, self._fitted("network", Stateless, penalty + _NETWORK_PENALTY)]

    def tapers(self, block: int, sigmas: Sigmas = _TAPERS_SIGMAS, name: str = "tapers") -> Solver:
        """Return the shrinkage of large tapered blocks."""
        prior = self._adapted(TaperedShrinkage(self.settings, block, self.parts))
        return Solver(name, ADMM(prior, sigmas, momentum=self.momentum), 3 * self.iterations // 2)

    def tv(self) -> Solver:
        """Return total variation, whose iterations are cheap."""
        sigmas, iterations = _TV_SIGMAS, 3 * self.iterations // 2
        if self.blind:
            sigmas, iterations = _BLIND_TV_SIGMAS, 2 * iterations
        prior = self._adapted(total_variation)
        admm = ADMM(prior, sigmas, convex=True, above_strength=1.0)
        return Solver("tv", admm, iterations, _CLASSICAL_PENALTY)

    def smooth(self, sigmas: Sigmas = _SMOOTH_SIGMAS) -> Solver:
        """Return the Wiener filter."""
        admm = ADMM(self._adapted(Stateless(wiener)), sigmas, momentum=self.momentum)
        return Solver("smooth", admm, self.iterations, _CLASSICAL_PENALTY)

    def sparse(self) -> Solver:
        """Return sparse pixels. They are always those of the change since any background."""
        return Solver("sparse", reweighted_least_squares, 3 * self.iterations, _CLASSICAL_PENALTY)

    def plugged_in(self, name: str, prior: Prior) -> Solver:
        """Return the solver for a denoiser of which nothing is known."""
        return Solver(name, ADMM(prior, _FRAMES_SIGMAS), self.iterations)

    def usual(self) -> list[Solver]:
        """Return the solvers that compete by default."""
        return [*self.frames(), self.smooth(), self.tv(), self.sparse()]
