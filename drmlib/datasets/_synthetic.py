"""A synthetic stand-in for the survey, drawn from a few fitted parameters.

data_scripts/fit_stand_in.py fits the parameters and writes _stand_in.json.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drmlib._errors import InputError
from drmlib.datasets._survey import HOUSEHOLDS, tidy

PARAMETER_FILE = Path(__file__).with_name("_stand_in.json")


def synthetic_ces(*, rng: int | np.random.Generator | None = 0) -> pd.DataFrame:
    """Made-up wages with the columns and the yearly counts of `load_ces`.

    They are skewed, heaped at round numbers and top-coded like the real ones, but they describe no
    household and support no claim about the United States. `attrs["synthetic"]` is True.

    Args:
        rng: A seed or a NumPy generator. The default gives the same data every time.

    Returns:
        A row for each made-up household, with the columns `year` and `wage`.
    """
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be a whole number (0 or more), a NumPy Generator or None; got {rng!r}."
        ) from error
    model = json.loads(PARAMETER_FILE.read_text(encoding="utf-8"))
    samples = {year: _draw(model, year, size, generator) for year, size in HOUSEHOLDS.items()}
    return tidy(samples, synthetic=True)


def _draw(
    model: dict[str, Any], year: int, size: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """One year's wages.

    BLS top-codes each earner, not the household. So a household that reaches the top code has
    either exactly that value, or that value plus a second wage, itself top-coded.
    """
    fitted = model["years"][str(year)]
    top_code = fitted["top_code"]
    # The inverse of the Dagum distribution function F(x) = (1 + (x / scale)^-a)^-p.
    uniform = rng.random((2, size))
    power = uniform ** (1 / fitted["p"])
    smooth = fitted["scale"] * (power / (1 - power)) ** (1 / fitted["a"])
    first, second = _heap(smooth, model["rounding"], rng)
    has_second = rng.random(size) < model["second_wage_share"]
    return np.where(smooth[0] < top_code, first, top_code + has_second * second.clip(max=top_code))


def _heap(
    wage: NDArray[np.float64], rounding: dict[str, float], rng: np.random.Generator
) -> NDArray[np.float64]:
    """Round each wage to a unit chosen at random, but to none larger than the wage itself."""
    units = np.array([float(unit) for unit in rounding])
    shares = np.array(list(rounding.values()))
    wage = wage.clip(min=1)
    chosen = rng.choice(len(units), size=wage.shape, p=shares / shares.sum())
    unit = units[np.minimum(chosen, np.searchsorted(units, wage, side="right") - 1)]
    return np.round(wage / unit) * unit
