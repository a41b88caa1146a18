"""Directional analytic discrete cosine frames for PyLops and PyProximal."""

from typing import Any

import lazy_loader

# The names are listed in the stub beside this file, and each is imported at its first use.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name not in ("bases", "operators", "recovery", "restoration"):
        return _load(name)
    for public in __all__:  # Paths such as pylops_dadcf.operators.rdadcf need no import.
        _load(public)
    return globals()[name]
