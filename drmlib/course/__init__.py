"""The course: a copy of its notebooks, and the self-check for its exercises.

The modules `ch00` to `ch11` hold the figures and answers of one notebook each. They change with
the notebooks, and are no part of the stable interface.
"""

from drmlib.course._check import check
from drmlib.course._copy import Copied, copy

__all__ = ["Copied", "check", "copy"]
