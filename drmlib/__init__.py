"""Inference on quantiles of related samples under the density ratio model."""

from drmlib._errors import ConvergenceError, DrmWarning, InputError
from drmlib._version import __version__

__all__ = ["ConvergenceError", "DrmWarning", "InputError", "__version__"]
