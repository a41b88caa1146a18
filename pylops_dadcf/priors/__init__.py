"""Priors: denoisers of images (channel, *space), for plug-and-play ADMM."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from pylops_dadcf._checks import Array


class Prior(Protocol):
    """A denoiser that may warm-start. It stores nothing, so equal arguments give equal results."""

    def __call__(self, image: Array, sigma: float, state: Any, /) -> tuple[Array, Any]:
        """Remove white noise of standard deviation `sigma`.

        Returns the cleaner image, and the `state` for the next call. The first state is None.
        """


class Stateless(NamedTuple):
    """A function ``(image, sigma)`` as a prior."""

    denoise: Callable[..., Array]

    def __call__(self, image: Array, sigma: float, state: Any) -> tuple[Array, None]:
        """Return the cleaner image."""
        return self.denoise(image, sigma), None
