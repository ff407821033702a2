"""Choose among bases by AIC or BIC."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from drmlib._api import checks as check
from drmlib._api.intake import take
from drmlib._core.basis import parse
from drmlib._core.model import Model
from drmlib._core.pooled import Pooled
from drmlib._errors import ConvergenceError, InputError, warn

CANDIDATES = (
    "linear",
    "log",
    "sqrt",
    "normal",
    "gamma",
    "lognormal",
    "x + x^2 + x^3",
    "x + log + log^2",
    "x + x^2 + log",
    "log + log^2 + log^3",
)


def compare_bases(
    data: Any,
    *,
    value: Hashable | None = None,
    group: Hashable | None = None,
    candidates: Sequence[Any] | None = None,
    criterion: str = "aic",
) -> pd.DataFrame:
    """Rank bases by an information criterion, best first.

    The best of a poor set may still fit badly: `Fit.goodness_of_fit` checks that.

    Args:
        data: The samples, with `value` and `group` as for `fit`.
        candidates: The bases to try, each as `fit` takes it. By default, ten with one to three
            terms. Those that the data cannot take are left out, and ``attrs["skipped"]`` says
            why.
        criterion: "aic" or "bic". AIC is the default because a missing term biases an interval,
            while a spare one only widens it.

    Returns:
        The columns basis (which `fit` accepts), parameters (the number of slopes),
        log_likelihood (the dual's maximum), aic, bic, and delta (the criterion less its best).
    """
    check.choice(criterion, "criterion", ("aic", "bic"))
    pooled = take(data, value, group).pooled
    chosen = CANDIDATES if candidates is None else check.several(candidates, "candidates")
    table = rank(pooled, chosen, criterion)[0]
    if candidates is not None and table.attrs["skipped"]:
        warn(" ".join(f"Skipped {name!r}: {why}" for name, why in table.attrs["skipped"].items()))
    return table


def rank(
    pooled: Pooled, candidates: Sequence[Any] = CANDIDATES, criterion: str = "aic"
) -> tuple[pd.DataFrame, Model]:
    """The table of `compare_bases`, and the model in its first row."""
    rows: list[dict[str, Any]] = []
    errors: dict[str, Exception] = {}
    best: tuple[float, Model] | None = None
    for basis in [parse(candidate) for candidate in candidates]:
        try:
            model = Model(pooled, basis)
        except (InputError, ConvergenceError) as error:
            errors[basis.name] = error
            continue
        slopes, likelihood = model.slopes, model.maximum.value
        rows.append(
            {
                "basis": basis.function or basis.name,
                "parameters": slopes,
                "log_likelihood": likelihood,
                "aic": 2 * slopes - 2 * likelihood,
                "bic": math.log(pooled.size) * slopes - 2 * likelihood,
            }
        )
        if best is None or rows[-1][criterion] < best[0]:
            best = (rows[-1][criterion], model)
    if best is None:
        raise InputError(f"No candidate basis can be fitted. {next(iter(errors.values()))}")
    table = pd.DataFrame(rows).sort_values(criterion, kind="stable", ignore_index=True)
    table["delta"] = table[criterion] - best[0]
    table.attrs["skipped"] = {name: str(error) for name, error in errors.items()}
    return table, best[1]
