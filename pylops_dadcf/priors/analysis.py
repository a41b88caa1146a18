"""What `FrameSparsity` and `FrameThreshold` share: the penalty ``sum(weights * abs(F x))``."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module, to_numpy

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement, analysis, check_transform
from pylops_dadcf._kernels.rules import DUAL, NORM
from pylops_dadcf.operators import _devices
from pylops_dadcf.operators._foreign import analysed
from pylops_dadcf.operators._fused import FusedPass, members
from pylops_dadcf.operators._penalty import checked_weights, moduli, same_along
from pylops_dadcf.operators._proximal import Proximal, checked_sigma
from pylops_dadcf.operators._union import spared


def checked_image(x: Any, frame: LinearOperator, *settings: Any) -> Array:
    """Return a prior's image as floats of shape ``frame.dims``; in JAX if a setting is traced."""
    dims, x = tuple(frame.dims), _devices.floats(_devices.numbers("x", x))
    if not _devices.on_device(x):
        _checks.finite("x", x)
    if x.shape not in (dims, (math.prod(dims),)) and dims != (x.size,):
        raise ValueError(f"x has shape {x.shape} but the frame takes images of {dims}")
    return _devices.with_tracers(x.reshape(dims), *settings)


def _grouped(weights: Array, dimsd: tuple[int, ...], axis: int | None) -> Array:
    return same_along("weights", weights.reshape(dimsd), axis, check=False)


class Penalty(NamedTuple):
    """The penalty without its `sigma`."""

    frame: LinearOperator
    #: The axis of the coefficients that are shrunk together, if any.
    group_axis: int | None
    weights: Array
    #: True if the image's mean is taken out first, or else None. It is traced if the weights are.
    centred: Any
    #: Whether all blocks of one shape have the same weights.
    repeated: bool
    #: Where `fused` keeps the passes that have no state, by their rule and the type of image.
    passes: dict[Any, Any]

    def detail(self, image: Array) -> Array:
        """Return the image as the frame sees it."""
        if self.centred is None:
            return image
        return image - self.centred * image.mean(axis=self.frame.axes, keepdims=True)

    def fused(self, rule: int, image: Array) -> FusedPass | None:
        """Return a pass of the compiled kernels, if they can take the image. A dual's is new."""
        if not FusedPass.suits(self.frame, image):
            return None
        passes, key = {} if rule == DUAL else self.passes, (rule, image.dtype)
        if key not in passes:
            layout = self.repeated, image.dtype, self.group_axis, bool(self.centred)
            passes[key] = FusedPass(self.frame, rule, self.weights, *layout)
        return passes[key]

    def weights_for(self, image: Array) -> Array:
        """Return the weights on an image's device, in the shape of the coefficients' moduli."""
        dimsd = tuple(self.frame.dimsd)
        return _devices.table(_grouped, self.weights, dimsd, self.group_axis, like=image)

    def __call__(self, image: Array) -> Any:
        if fused := self.fused(NORM, image):
            return fused.value(image)
        c = analysed(self.frame, self.detail(image))
        return (self.weights_for(image) * moduli(c, self.group_axis)).sum()


class AnalysisPrior(Proximal):
    """A prior with the value ``sigma * sum(weights * abs(frame @ x))``."""

    #: The axis of the channels, counted from the end.
    _axis: int | None = None

    def __init__(self, frame: LinearOperator, sigma: float, weights: ArrayLike | None) -> None:
        super().__init__(None, False)
        self._frame, self.sigma = check_transform(frame), checked_sigma(sigma)
        #: The bounds on another library's operator, for real and for complex images.
        self._gains: dict[str, float] = {}
        self.weights = weights

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.analysis_prior(state))

    @property
    def frame(self) -> LinearOperator:
        """The frame, which cannot be replaced."""
        return self._frame

    @property
    def weights(self) -> Any:
        """One weight for each coefficient, flat and read-only. Assign new ones to change them."""
        return get_array_module(self._weights).broadcast_to(self._weights, self._weights.shape)

    @weights.setter
    def weights(self, given: Any) -> None:
        if not _devices.is_jax(given):  # A CuPy array cannot be made read-only.
            given = to_numpy(given)
        frame, centred = self._frame, None
        weights = checked_weights(1.0 if given is None else given, frame.dimsd)
        if members(frame) and (given is None or np.ndim(given)):
            lowpass, leaky = spared(frame)
            if given is None:
                weights = ~lowpass.ravel()
            if leaky and not _devices.known_any(penalised := weights[lowpass.ravel()].any()):
                centred = ~penalised if _devices.is_traced(penalised) else True
        same_along("weights", weights.reshape(frame.dimsd), self._axis)
        self._weights, self._centred, self._repeated = weights, centred, not np.ndim(given)
        #: Compiled passes and warm starts, which hold for these weights and this process alone.
        self._kept: dict[Any, Any] = {}

    @property
    def _penalty(self) -> Penalty:
        return Penalty(
            self._frame, self._axis, self._weights, self._centred, self._repeated, self._kept
        )

    def _probe(self, transform: Measurement) -> float:
        """Return a bound on the norm of another library's operator."""
        return transform.gain

    def _gain(self, image: Array) -> float:
        """Return a bound on the frame's norm. An operator may work on the image's device alone."""
        domain = "complex" if image.dtype.kind == "c" else "real"
        if not members(self._frame) and domain not in self._gains:
            like = None if _devices.is_jax(image) else image
            with _devices.untraced(image):
                self._gains[domain] = self._probe(analysis(self._frame, like, domain))
        return self._gains.get(domain, 1.0)

    def __call__(self, x: ArrayLike) -> Any:
        """Return the prior's value."""
        image = checked_image(x, self._frame, self.sigma, self._weights)
        total = _devices.moved(self.sigma, image) * self._penalty(image)
        return total if _devices.on_device(image) else float(total)
