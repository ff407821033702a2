"""The options of an analysis, checked."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from drmlib._api import checks as check
from drmlib._api.bases import LEARNED
from drmlib._core.basis import parse
from drmlib._errors import InputError
from drmlib._util.labels import listing

TAUS = (0.25, 0.5, 0.75)
_FEWEST_RESAMPLES = 39


@dataclass(frozen=True)
class Settings:
    """The arguments of `analyse`, as plain values that a notebook can hold."""

    taus: list[float]
    basis: str
    confidence_level: float
    reference: Hashable | None
    n_resamples: int | None
    seed: int

    @classmethod
    def of(
        cls,
        *,
        taus: Any,
        basis: Any,
        confidence_level: Any = 0.95,
        reference: Hashable | None = None,
        n_resamples: Any = None,
        seed: Any = 1,
    ) -> Self:
        """Refuse a mistyped option here, or it would pass for a model that cannot be fitted."""
        if callable(basis):
            raise InputError("A report must record its basis. Give a name or a list of terms.")
        if not (isinstance(basis, str) and basis in LEARNED):
            basis = parse(basis).name
        if n_resamples is not None:
            n_resamples = _whole(n_resamples, "n_resamples")
            if 0 < n_resamples < _FEWEST_RESAMPLES:
                raise InputError(
                    f"With {n_resamples} resamples the model check could hardly ever reject. Use "
                    f"at least {_FEWEST_RESAMPLES}, or 0 to skip it."
                )
        levels = sorted({float(tau) for tau in check.probabilities(taus, "tau")})
        level = float(check.probability(confidence_level, "confidence_level"))
        return cls(levels, basis, level, reference, n_resamples, _whole(seed, "seed"))


def find_reference(reference: Hashable | None, groups: Sequence[Hashable]) -> Hashable | None:
    """The group with this label, which may have been typed: "2013" finds 2013."""
    if reference is None:
        return None
    for group in groups:
        if group == reference or str(group) == str(reference).strip():
            return group
    raise InputError(f"The reference {reference!r} is not a group. Choose from {listing(groups)}.")


def _whole(number: Any, name: str) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < 0:
        raise InputError(f"{name} must be a whole number of 0 or more, not {number!r}.")
    return int(number)
