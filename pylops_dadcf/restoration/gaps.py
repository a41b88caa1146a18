"""The solvers for missing pixels. Each starts from its own filling, as that costs no products."""

from collections.abc import Iterator

from scipy import ndimage

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._inverse.filling import varying_axes
from pylops_dadcf._inverse.splines import spline_fill
from pylops_dadcf._inverse.vectors import detail, winsorised_rms
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.runs import Solver
from pylops_dadcf._solvers.schedule import Schedule
from pylops_dadcf.priors.dips import dealiased, is_aliased
from pylops_dadcf.priors.tapered import BLOCKS
from pylops_dadcf.restoration.candidates import ITERATIONS, Solvers

#: Gaps are scattered if under this share of the pixels have no known neighbour.
_SCATTERED = 0.005
#: ADMM's momentum. Only exact least-squares steps can bear it.
_MOMENTUM = 0.45
#: The frames' first and last sigma, over the contrast. They start high, to cross the gaps.
_FRAMES_SIGMAS = 2.0, 0.5
#: The tapers' sigmas for wider gaps, which only the strongest events may cross at first.
_BRIDGING_SIGMAS = 6.0, 0.3
#: The sigmas from a filling of regular gaps. Higher ones would lose it, and end at any alias.
_GENTLE_SIGMAS = 0.15, 0.15
#: Gaps are regular if they have one of these periods along an axis, ...
_PERIODS = 2, 3, 4
#: ... for this share of the known pixels.
_REGULAR = 0.9
#: Data are oversampled if a spline predicts held-out pixels to this share of their contrast.
_OVERSAMPLED = 0.04
#: Holding pixels out doubles regular gaps, which costs a spline far more than it does a prior.
_OVERSAMPLED_IF_REGULAR = 0.15
#: The sigmas for thresholds, which unlike a network must end near zero.
_THRESHOLD_SIGMAS = 20.0, 0.1
#: The Wiener filter's sigmas. Through gaps it finds the spectrum of plane waves.
_SMOOTH_SIGMAS = 3.0, 0.1


def _unchanged(_: Fidelity, image: Array, __: float, schedule: Schedule) -> Iterator[Array]:
    return (image for _ in schedule)


#: These remove no noise, and so suit `inpaint` alone.
SPLINE = Solver("spline", _unchanged, 1, resumes=False, start=spline_fill)
MEMBRANE = Solver("membrane", _unchanged, 1, resumes=False)


def _is_scattered(known: Array) -> bool:
    space = range(1, known.ndim)
    if 0 < len(varying_axes(known[0])) < len(space):  # Whole traces are missing.
        return False
    return bool(1 - ndimage.maximum_filter(known, 3, axes=space).mean() <= _SCATTERED)


def _is_regular(known: Array) -> bool:
    """Tell whether the known pixels lie on a lattice, like every second trace or a chequerboard."""

    def recurring(lines: Array, lag: int) -> float:
        return float((lines[lag:] & lines[:-lag]).sum() / (lines[:-lag].sum() or 1))

    for axis in varying_axes(known[0]):
        lines = known[0].swapaxes(axis, 0)
        if recurring(lines, 1) < 1 / 2 and max(recurring(lines, k) for k in _PERIODS) > _REGULAR:
            return True
    return False


def _on_frames(solvers: Solvers, known: Array, regular: bool) -> list[Solver]:
    """Return the priors on frames. Wide gaps get more iterations, and larger blocks."""
    space = known.shape[1:]
    if len(space) > KERNEL_AXES:
        if regular:
            gentle = solvers._replace(frames_sigmas=_GENTLE_SIGMAS).frames()
            return [each._replace(start=spline_fill) for each in gentle]
        return solvers._replace(frames_sigmas=_THRESHOLD_SIGMAS, iterations=2 * ITERATIONS).frames()
    found, block = solvers.frames(), BLOCKS.get(len(space))
    if block is None or block > max(space):
        return found
    if regular:
        return [*found, solvers.tapers(block, _GENTLE_SIGMAS)._replace(start=spline_fill)]
    if _is_scattered(known):
        return [*found, solvers.tapers(block)]
    found.append(solvers.tapers(block, _BRIDGING_SIGMAS))
    if 2 * block <= max(space) and len(space) == 2:
        found.append(solvers.tapers(2 * block, _BRIDGING_SIGMAS, "wide tapers"))
    return [each._replace(iterations=2 * each.iterations) for each in found]


def for_gaps(solvers: Solvers, known: Array) -> list[Solver]:
    """Return the solvers that suit the `known` pixels of an image (channel, *space)."""
    solvers = solvers._replace(momentum=_MOMENTUM, frames_sigmas=_FRAMES_SIGMAS)
    smooth = solvers.smooth(_SMOOTH_SIGMAS)._replace(iterations=2 * solvers.iterations)
    regular = _is_regular(known)
    if regular:
        smooth = solvers.smooth(_GENTLE_SIGMAS)._replace(start=spline_fill)
    found = [*_on_frames(solvers, known, regular), smooth, solvers.tv(), solvers.sparse()]
    return [each._replace(resumes=False) for each in found]


def is_oversampled(image: Array, known: Array, held_out: Array) -> bool:
    """Tell whether a spline is so nearly exact that a prior could only win by luck."""
    if not held_out.any():
        return False
    share = _OVERSAMPLED_IF_REGULAR if _is_regular(known) else _OVERSAMPLED
    errors = (spline_fill(image, known & ~held_out) - image)[held_out]
    return winsorised_rms(errors) < share * detail(image)


def along_dips(solvers: Solvers, image: Array, known: Array) -> Solver | None:
    """Return the one solver for regular gaps in aliased events, if these are such.

    No search can tell, since every alias predicts held-out traces equally well.
    """
    if not is_aliased(image, known):
        return None
    tapers = solvers._replace(momentum=_MOMENTUM).tapers(BLOCKS[image.ndim - 1], _GENTLE_SIGMAS)
    return tapers._replace(prior="dips", resumes=False, start=dealiased)
