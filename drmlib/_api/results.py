"""The results of tests, intervals, comparisons and regions."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from drmlib._api import checks as check
from drmlib._core.method import METHODS, Shape
from drmlib._errors import InputError
from drmlib._util.display import Shown, given, number, percent, pvalue, quantile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Name = tuple[Hashable, float]  # a quantile, as (group, tau)
Description = tuple[str, list[tuple[str, str]], tuple[str, ...]]


def chi_square_pvalue(statistic: float, df: int) -> float:
    """The chance that a chi-square variable exceeds the statistic."""
    return float(chdtrc(df, statistic))


def _test_rows(statistic: float, df: int, converged: bool) -> list[tuple[str, str]]:
    text = f"{statistic:,.3f}" if converged else f"at least {math.floor(statistic):,}"
    p = "0" if statistic == math.inf else pvalue(chi_square_pvalue(statistic, df), converged)
    return [("statistic", f"{text} (chi-square, {df} df)"), ("p-value", p)]


def _interval_rows(result: "Interval | Comparison") -> list[tuple[str, str]]:
    width = result.high - result.low
    ends = f"{number(result.low, width)} to {number(result.high, width)}"
    return [
        ("estimate", number(result.estimate, width)),
        (f"{percent(result.confidence_level)} interval", ends),
    ]


@dataclass(frozen=True, repr=False)
class HypothesisTest(Shown):
    """A test whose statistic is referred to the chi-square law.

    Attributes:
        statistic: The test statistic. It is infinite when the data cannot support the null at
            all; `notes` then says why.
        df: Its degrees of freedom.
        converged: If false, the statistic is a lower bound and the p-value an upper bound.
        method: "elrt", "wald", "nonparametric", or "delrt" for a test on theta.
        hypothesis: The null hypothesis, in words.
        notes: Caveats, if any.
        multipliers: For a solved ELRT, lambda for each quantile; 0 where a constraint is slack.
    """

    statistic: float
    df: int
    converged: bool
    method: str
    hypothesis: str
    notes: tuple[str, ...] = ()
    multipliers: tuple[float, ...] | None = None
    _weights: Callable[[], pd.DataFrame] | None = field(default=None, compare=False)

    @property
    def pvalue(self) -> float:
        """The asymptotic p-value."""
        return chi_square_pvalue(self.statistic, self.df)

    @property
    def weights(self) -> pd.DataFrame:
        """The likeliest distributions under the null, laid out as `Fit.weights` is."""
        if self._weights is None:
            raise InputError("Only an ELRT of quantiles, solved and finite, has weights.")
        return self._weights()

    def _describe(self) -> Description:
        titles = {"elrt": "Empirical likelihood ratio", "delrt": "Dual empirical likelihood ratio"}
        title = f"{titles.get(self.method) or METHODS[self.method]} test"
        rows = _test_rows(self.statistic, self.df, self.converged)
        return title, [("null", self.hypothesis), *rows], self.notes


@dataclass(frozen=True, repr=False)
class Interval(Shown):
    """A confidence interval for one quantile.

    Attributes:
        estimate: The method's point estimate.
        low: The lower end, which belongs to the interval.
        high: The upper end, likewise.
        reaches_edge: Whether an ELRT interval stops only because the pooled data does.
        notes: Caveats, if any.
    """

    estimate: float
    low: float
    high: float
    group: Hashable
    tau: float
    confidence_level: float
    method: str
    reaches_edge: bool = False
    notes: tuple[str, ...] = ()

    def _describe(self) -> Description:
        title = f"{METHODS[self.method]} interval for the {quantile_name(self.group, self.tau)}"
        return title, _interval_rows(self), self.notes


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """The difference or ratio of two quantiles: estimate, interval and test.

    Attributes:
        estimate: First minus second, or first over second.
        low: The interval's lower end.
        high: Its upper end.
        statistic: The test of `null`, on one degree of freedom.
        converged: If false, the statistic is a lower bound and the p-value an upper bound.
        kind: "difference" or "ratio".
        reaches_edge: Whether an ELRT interval is cut short by the end of the pooled data.
        notes: Caveats, if any.
    """

    estimate: float
    low: float
    high: float
    statistic: float
    converged: bool
    kind: str
    first: Name
    second: Name
    null: float
    confidence_level: float
    method: str
    reaches_edge: bool = False
    notes: tuple[str, ...] = ()

    @property
    def df(self) -> int:
        """The degrees of freedom: always 1."""
        return 1

    @property
    def pvalue(self) -> float:
        """The asymptotic two-sided p-value."""
        return chi_square_pvalue(self.statistic, self.df)

    def _describe(self) -> Description:
        word = "over" if self.kind == "ratio" else "minus"
        names = f"{quantile_name(*self.first)} {word} {quantile_name(*self.second)}"
        rows = [*_interval_rows(self), ("null", f"{self.kind} = {given(self.null)}")]
        rows += _test_rows(self.statistic, self.df, self.converged)
        return f"{METHODS[self.method]} {self.kind}: {names}", rows, self.notes


@dataclass(frozen=True, repr=False)
class Region(Shown):
    """A joint confidence region, with the first quantile as x and the second as y.

    Attributes:
        estimate: The pair of point estimates.
        area: The exact area: of a union of cells for the ELRT, of an ellipse otherwise.
    """

    estimate: tuple[float, float]
    area: float
    first: Name
    second: Name
    confidence_level: float
    method: str
    _shape: Shape = field(compare=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Caveats, if any."""
        return self._shape.notes

    @property
    def outline(self) -> np.ndarray:
        """Points (x, y) along the boundary. A row of NaN separates two pieces."""
        return self._shape.outline()

    def contains(self, x: Any, y: Any) -> Any:
        """Whether the test accepts the pair (x, y). Arrays give an array."""
        inside = self._shape.contains(
            *np.broadcast_arrays(check.array(x, "x"), check.array(y, "y"))
        )
        return inside if inside.ndim else bool(inside)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the boundary in the method's own colour and line style, and mark the estimate."""
        from drmlib.plots import regions

        return regions([self], ax=ax, **style)

    def _describe(self) -> Description:
        rows = []
        for name, estimate, along in zip(
            (self.first, self.second), self.estimate, self.outline.T, strict=True
        ):
            low, high = np.nanmin(along), np.nanmax(along)
            texts = [number(value, high - low) for value in (estimate, low, high)]
            rows.append((quantile_name(*name), "{} (region spans {} to {})".format(*texts)))
        title = f"{METHODS[self.method]} {percent(self.confidence_level)} confidence region"
        return title, [*rows, ("area", number(self.area))], self.notes
