"""The arguments of `restore`: as users give them, and checked for one problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf._inverse.progress import Callback
from pylops_dadcf._inverse.result import Result
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import Settings

#: The priors that users may name.
PRIORS = "frames", "tv", "sparse", "smooth", "tapers", "wide tapers"
#: What follows such a name for the prior on the change since the background.
ON_CHANGE = " of the change"
Bounds = tuple[ArrayLike | None, ArrayLike | None] | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `restore`, with its defaults."""

    sigma: float | Array | None = None
    likelihood: str | None = None
    mask: ArrayLike | None = None
    bounds: Bounds = None
    support: ArrayLike | None = None
    prior: Any = None
    x0: ArrayLike | None = None
    batch_axis: int | None = None
    like: Result | None = None
    domain: str = "real"
    background: ArrayLike | None = None
    dims: Dims | None = None
    channel_axis: int | None = None
    frame: type[BlockFrame] = RDADCF
    niter: int | None = None
    budget: int | None = None
    workers: int | None = None
    callback: Callback | None = None
    check_adjoint: bool = True
    preallocate: bool = False


class Earlier(NamedTuple):
    """What an earlier result has chosen for one problem."""

    #: Each prior's strength, over the white noise that its data had room for.
    strengths: dict[str, float]
    #: What it guessed of the noise.
    guesses: tuple[str, ...]


class Task(NamedTuple):
    """The checked arguments of one problem. Images are in the user's layout; data are flat."""

    Op: LinearOperator
    y: Array
    grid: tuple[int, ...]
    valid: Array
    layout: Layout
    #: One number, or one for each datum.
    sigma: float | Array | None
    likelihood: str | None
    domain: str
    #: Numbers or images, with the support included. Complex ones bound each part.
    bounds: tuple[Array, ...] | None
    #: Names, proximal operators and functions; none if all the package's compete.
    priors: list[Any]
    background: Array | None
    x0: Array | None
    like: Earlier | None
    settings: Settings
    niter: int | None
    #: The most products of Op and its adjoint.
    budget: int
    check_adjoint: bool
