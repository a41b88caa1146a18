"""Pictures of frames, directions, results and noise. Each takes and returns Matplotlib axes."""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: install pylops_dadcf[plot]") from error

from pylops_dadcf.plotting.directions import plot_gains, plot_orientation
from pylops_dadcf.plotting.frames import plot_atoms, plot_responses, plot_subbands, plot_tiling
from pylops_dadcf.plotting.noise import plot_noise
from pylops_dadcf.plotting.results import plot_comparison, plot_convergence, plot_scores

__all__ = [
    "plot_atoms",
    "plot_comparison",
    "plot_convergence",
    "plot_gains",
    "plot_noise",
    "plot_orientation",
    "plot_responses",
    "plot_scores",
    "plot_subbands",
    "plot_tiling",
]
