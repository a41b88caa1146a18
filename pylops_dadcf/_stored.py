"""All that exists only so that the pickles of earlier releases open.

Each part names the releases that it serves, and `tests/stored` has their pickles. This module is
imported with the package, so it imports only the standard library.
"""

import pkgutil
import sys
from types import ModuleType
from typing import Any

#: The modules that are gone, and where the classes that pickles look for in them are now.
_OLD_MODULES = {
    # 0.1.0
    "pylops_dadcf.recovery.result": {
        "Result": "pylops_dadcf:Result",
        "ConvergenceWarning": "pylops_dadcf:ConvergenceWarning",
    },
    "pylops_dadcf.restoration.shrinkage": {"Pass": "pylops_dadcf._stored:Pass"},
}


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

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)
