"""All that exists only so that the pickles of earlier releases open.

Each part names the releases that it serves, and `tests/stored` has their pickles. This module is
imported with the package, so at first it imports only the standard library.

A function that is named after a class turns a pickle's state into today's. The class calls it in
``__setstate__``.
"""

import math
import pkgutil
import sys
from functools import cache
from types import ModuleType
from typing import Any

State = dict[str, Any]

#: The modules that are gone, and where the classes that pickles look for in them are now.
_OLD_MODULES = {
    # 0.1.0
    "pylops_dadcf.recovery.measurement": {
        "Measurement": "pylops_dadcf._inverse.measurement:Measurement"
    },
    "pylops_dadcf.recovery.result": {
        "Result": "pylops_dadcf:Result",
        "ConvergenceWarning": "pylops_dadcf:ConvergenceWarning",
    },
    "pylops_dadcf.restoration.shrinkage": {"Pass": "pylops_dadcf._stored:Pass"},
}

#: The priors that stored results name, and those that `like` takes in their place.
_RETIRED_PRIORS = {
    # 0.3.0 and 0.4.0
    "edges": "tv",
    "membrane": "smooth",
    "tapers of 16": "tapers",
    "tapers of 32": "tapers",
    "tapers of 64": "wide tapers",
    # 0.4.0
    "message passing": "frames",
}


def prior_name(result: Any, name: str, stated: bool) -> str:
    """Return today's name for the prior of a result.

    Up to 0.5.0, which stored no `sigmas`, "frames" was the network alone. A call that has `stated`
    its priors means today's.
    """
    name = _RETIRED_PRIORS.get(name, name)
    if name.startswith("frames") and not result.sigmas and not stated:
        return name.replace("frames", "network")
    return name


class _OldModule(ModuleType):
    """Stands in for a module that is gone. It imports a class only when a pickle asks for it."""

    def __getattr__(self, name: str) -> Any:
        classes = _OLD_MODULES[self.__name__]
        if name not in classes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(classes[name])


def register_old_modules() -> None:
    """Let `pickle` import the modules that are gone."""
    for name in _OLD_MODULES:
        sys.modules[name] = _OldModule(name)


class Pass(tuple[Any, ...]):
    """0.1.0: the constants of one pass of a `FrameDenoiser`. The first count its shifts."""

    def __new__(cls, *constants: Any) -> "Pass":
        return super().__new__(cls, constants)


@cache
def synthesis_class() -> type:
    """0.1.0: return the class of a frame's adjoint, which PyLops's own has replaced.

    Pickles look for it in `operators._frame`, or in `operators._base` if 0.2.0 to 0.4.0 stored
    them again.
    """
    from pylops import LinearOperator

    class Synthesis(LinearOperator):
        def _matvec(self, x: Any) -> Any:
            return self.A._rmatvec(x)

        def _rmatvec(self, x: Any) -> Any:
            return self.A._matvec(x)

        def dot(self, x: Any) -> Any:
            adjoint = self.A.H
            adjoint.forceflat = self.forceflat
            return adjoint.dot(x)

        def __reduce__(self) -> tuple[Any, ...]:
            return getattr, (self.A, "H"), vars(self)

    return Synthesis


def frame_denoiser(state: State) -> State:
    """0.1.0 stored the constants of its passes, where the quick denoiser had fewer shifts."""
    if "_recipe" in state:
        first_pass = state.pop("_recipe")[0]
        state["quick"] = first_pass[0][0] < 8
    return state


def tapered_frame(state: State) -> State:
    """0.2.0 and 0.3.0 tapered every axis, and cut the blocks at the image's edge."""
    return {"taper": (True,) * len(state["block"]), "boundary": "cut"} | state


def analysis_prior(state: State) -> State:
    """Up to 0.5.0, `FrameSparsity` and `FrameThreshold` each had plain attributes and caches."""
    if "weights" not in state:
        return state
    for cache_name in "_starts", "_gain", "_passes", "_sparsity":
        state.pop(cache_name, None)
    state["_frame"], state["_weights"] = state.pop("frame"), state.pop("weights")
    return state | {"_centred": state["_centred"] or None, "_gains": {}, "_kept": {}}


def recovery_problem(state: State) -> State:
    """0.1.0 kept no `sigma`. Up to 0.3.0 the frame was always one of the package's."""
    return {"sigma": None, "_analysis": None} | state


def measurement(state: State) -> State:
    """0.1.0 knew only real images. 0.2.0 counted no products, and 0.3.0 no adjoints."""
    if "_map" not in state:
        state["_map"], state["response"] = state["source"], state["gain"]
        state["complex_image"] = False
        state["_takes_complex"] = state["_gives_complex"] = state["complex"]
    return {"applications": 0, "adjoints": 0} | state


def smooth_power(spectrum: Any, frequencies: tuple[Any, ...]) -> Any:
    """0.2.0: the term ``smooth * exp(-sum((widths * w)**2)**power)`` of a noise's `Spectrum`.

    `frequencies` are an open grid in cycles per sample, and w is in radians.
    """
    axes = zip(spectrum.widths, frequencies, strict=True)
    distance = sum((2 * math.pi * width * f) ** 2 for width, f in axes)
    return spectrum.smooth * math.e ** -(distance**spectrum.power)
