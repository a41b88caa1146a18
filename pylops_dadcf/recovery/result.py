"""The path under which programs and pickles know `Result` and `ConvergenceWarning`."""

from pylops_dadcf._inverse.result import ConvergenceWarning, Result

__all__ = ["ConvergenceWarning", "Result"]
