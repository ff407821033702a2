"""The errors and the warning that drmlib raises."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """A numerical method found no answer that it could verify."""


class DrmWarning(UserWarning):
    """There is an answer, but it comes with a caveat."""


def warn(message: str) -> None:
    """Issue a `DrmWarning` that points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DrmWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Issue no `DrmWarning`, for a caller that passes on the results' notes itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DrmWarning)
        yield
