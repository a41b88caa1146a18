"""Judging a blur kernel beside its mirror image and no blur, on held-out pixels."""

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import warn
from pylops_dadcf._inverse.vectors import winsorised
from pylops_dadcf._solvers.least_squares import least_squares
from pylops_dadcf._solvers.models import Blur, ForwardModel, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Run, Solver
from pylops_dadcf.restoration import diagnostics, holdout
from pylops_dadcf.restoration.psf import lopsided, off_centre
from pylops_dadcf.restoration.ranking import Ranking
from pylops_dadcf.restoration.search import Choice

#: The iterations of the runs that judge the kernel.
_ITERATIONS = 8
#: The products of their least-squares start, which undoes any shift.
_PRODUCTS = 15
#: A kernel is flipped if its mirror image makes this share of its error.
_FLIPPED = 0.95
#: It is too wide if its error exceeds that of no blur by this share, ...
_TOO_WIDE = 0.15
#: ... and by so many standard errors.
_SURE = 2


def is_credible(problem: Problem, psf: Array, choice: Choice, frames: Solver) -> bool:
    """Tell whether a kernel may be used, and warn of any fault in it."""
    chosen = choice.candidate._replace(strength=max(choice.candidate.strength, choice.sigma))
    blur = problem.model
    assert isinstance(blur, Blur)
    # Single pixels would be filled as well with no blur as with the right one.
    held_out = holdout.patches(problem.data, problem.valid, holdout.PATCH)
    held_out = held_out & ~chosen.likelihood.outliers
    if not held_out.any():
        return True
    ranking = Ranking()

    def score(name: str, model: ForwardModel, solver: Solver) -> None:
        other, solver = (
            problem._replace(model=model),
            solver._replace(iterations=_ITERATIONS, resumes=True),
        )
        start = least_squares(other, chosen.likelihood, problem.valid & ~held_out, _PRODUCTS).image
        run = Run(other, chosen._replace(solver=solver), start, held_out=held_out)
        run.advance()
        ranking.add(name, winsorised((run.fit().errors() / chosen.likelihood.deviation)[held_out]))

    score("psf", blur, chosen.solver)
    score("none", Pixels(), frames)  # A prior that suits the sharp scene need not suit the picture.
    if lopsided(psf) and not off_centre(psf):  # Turning that over would mostly shift it.
        score("flipped", blur.flipped(), chosen.solver)
    scores = {each.value: each for each in ranking.scores()}
    given, no_blur, flipped = scores["psf"], scores["none"].error, scores.get("flipped")
    ripples = diagnostics.ripples(choice.image, blur.gram, "psf is too wide or of the wrong shape")
    # Ripples let a kernel that is too wide predict almost as well, so with them it gets no margin.
    margin = 0.0 if ripples else max(_TOO_WIDE * no_blur, _SURE * given.standard_error)
    credible = given.error <= no_blur + margin
    if flipped and flipped.error < _FLIPPED * given.error:
        warn(
            f"psf predicts held-out pixels {given.error / flipped.error - 1:.0%} worse than "
            "numpy.flip(psf) does, so it is probably flipped: it is applied by convolution, not "
            "correlation"
        )
    elif not credible:
        warn(
            "the picture holds detail that psf would have removed: held-out pixels are predicted "
            "worse than with no blur at all, so it was not deblurred. "
            "Either psf is too wide or of the wrong shape, or the noise is far from white"
        )
    elif ripples:
        warn(ripples)
    return credible
