"""The one class that pickles of `FrameDenoiser` from version 0.1.0 name at this path."""

from typing import Any


class Pass(tuple[Any, ...]):
    """The stored constants of a pass. The first are the numbers of its shifts."""

    def __new__(cls, *constants: Any) -> "Pass":
        return super().__new__(cls, constants)

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)
