"""Fit the parameters of the synthetic stand-in to the real survey, and print them as JSON.

python data_scripts/fit_stand_in.py --output drmlib/datasets/_stand_in.json
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from drmlib import InputError
from drmlib.datasets import load_ces

UNITS = np.array([1, 100, 1_000, 5_000, 10_000])


def top_code(wage: pd.Series) -> float:
    """The commonest value in the top tenth: that of a household with one top-coded earner."""
    return float(wage[wage > wage.quantile(0.9)].mode().iloc[0])


def fit_dagum(wage: pd.Series, top: float) -> dict[str, float]:
    """Maximum likelihood, with wages censored at the top code. SciPy calls the Dagum `burr`."""
    below = wage[wage < top].to_numpy()

    def loss(log_parameters: np.ndarray) -> float:
        a, p, scale = np.exp(log_parameters)
        censored = (len(wage) - len(below)) * stats.burr.logsf(top, a, p, scale=scale)
        return -(stats.burr.logpdf(below, a, p, scale=scale).sum() + censored)

    start = np.log([3, 0.5, wage.median()])
    result = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7})
    if not result.success:
        raise RuntimeError(f"The Dagum fit did not converge: {result.message}")
    a, p, scale = np.exp(result.x)
    return {"a": round(a, 3), "p": round(p, 4), "scale": round(scale, -1)}


def fit_rounding(wage: pd.Series) -> dict[str, float]:
    """The share of wages rounded to each unit, by matching the shares of exact multiples.

    A wage rounded to the unit u is a multiple of a larger unit v about u / v of the time.
    """
    multiples = [(wage % unit == 0).mean() for unit in UNITS]
    chance = np.minimum(1, UNITS / UNITS[:, np.newaxis])
    shares = np.linalg.solve(chance, multiples)
    return {str(unit): round(share, 3) for unit, share in zip(UNITS, shares, strict=True)}


def fit_stand_in(survey: pd.DataFrame) -> dict:
    wage = survey["wage"]
    by_year = wage.groupby(survey["year"])
    top = by_year.transform(top_code)
    return {
        "years": {
            str(year): {**fit_dagum(sample, top_code(sample)), "top_code": top_code(sample)}
            for year, sample in by_year
        },
        "rounding": fit_rounding(wage[wage < top]),
        "second_wage_share": round((wage > top).sum() / (wage >= top).sum(), 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, help="write to this file instead")
    output = parser.parse_args().output
    try:
        text = json.dumps(fit_stand_in(load_ces()), indent=2)
    except InputError as error:
        sys.exit(str(error))
    if output:
        output.write_text(text + "\n", encoding="utf-8")
    else:
        print(text)


if __name__ == "__main__":
    main()
