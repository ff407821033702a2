"""The questions that can be asked about quantiles, written once for all three methods."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from drmlib._api import checks as check
from drmlib._api.intake import take
from drmlib._api.multiplicity import ADJUSTMENTS, adjusted
from drmlib._api.results import (
    Comparison,
    Description,
    HypothesisTest,
    Interval,
    Name,
    Region,
    chi_square_pvalue,
)
from drmlib._baselines.nonparametric import Nonparametric
from drmlib._core.method import CONTRASTS, METHODS, Contrast, Method, Statistic, critical_value
from drmlib._core.pooled import Quantile
from drmlib._errors import ConvergenceError, InputError, warn
from drmlib._util.display import Shown, given, quantile_name
from drmlib._util.labels import listing


class Samples(Shown):
    """Independent samples with no model, which answer by `method="nonparametric"` alone.

    A `Fit` is a `Samples` that has the ELRT and Wald methods too. Use this class where the model
    cannot be fitted. The arguments are those of `fit`.
    """

    def __init__(
        self,
        data: Any,
        *,
        value: Hashable | None = None,
        group: Any = None,
        base: Hashable | None = None,
        bandwidth: float | Mapping[Any, float] | None = None,
        count: Any = None,
        weight: Any = None,
        cluster: Any = None,
        strata: Any = None,
        replicates: Any = None,
        replicate_scale: float | None = None,
    ) -> None:
        self._intake = take(
            data,
            value,
            group,
            base,
            count=count,
            weight=weight,
            cluster=cluster,
            strata=strata,
            replicates=replicates,
            replicate_scale=replicate_scale,
        )
        self._pooled = self._intake.pooled
        if not isinstance(bandwidth, Mapping):
            bandwidth = {} if bandwidth is None else dict.fromkeys(self.groups, bandwidth)
        self._bandwidths = {
            self._index(label): check.positive(width, "bandwidth")
            for label, width in bandwidth.items()
        }
        self._methods: dict[str, Method] = {
            "nonparametric": Nonparametric(self._pooled, self._bandwidths)
        }

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The group labels, the base group first."""
        return self._pooled.labels

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The number of observations in each group."""
        return dict(zip(self.groups, self._pooled.sizes.tolist(), strict=True))

    @property
    def dropped(self) -> int:
        """How many rows were left out because a value or a group was missing."""
        return self._intake.dropped

    @property
    def value_name(self) -> str:
        """The name of the value column, or "value"."""
        return self._intake.value_name

    @property
    def group_name(self) -> str:
        """The name of the group column, or "group"."""
        return self._intake.group_name

    def sample(self, group: Hashable) -> np.ndarray:
        """A sorted copy of one group's observations."""
        return self._pooled.samples[self._index(group)].copy()

    def test(self, null: Mapping[Any, float], *, method: str = "elrt") -> HypothesisTest:
        """Test that quantiles have given values, as in ``{(2013, 0.2): 22_000}``.

        Any number of quantiles may be named, from different groups or the same one.
        """
        if not isinstance(null, Mapping) or not null:
            raise InputError(
                "Give the null hypothesis as a dict from (group, tau) to a value, such as "
                f"{{({self.groups[0]!r}, 0.5): 10.0}}."
            )
        quantiles = self._quantiles(list(null))
        values = [check.number(value, "A null value") for value in null.values()]
        claims = (
            f"{quantile_name(*self._name(quantile))} = {given(value)}"
            for quantile, value in zip(quantiles, values, strict=True)
        )
        found = self._method(method).test(quantiles, values)
        return self._tested(found, len(quantiles), method, ", ".join(claims))

    def interval(
        self, group: Hashable, tau: float, *, confidence_level: float = 0.95, method: str = "elrt"
    ) -> Interval:
        """A confidence interval for a quantile: the values that `test` accepts."""
        [quantile] = self._quantiles([(group, tau)])
        level, how = check.probability(confidence_level, "confidence_level"), self._method(method)
        low, high, notes, at_edge = how.interval(quantile, critical_value(level, 1))
        name = self._name(quantile)
        return Interval(how.estimate(quantile), low, high, *name, level, method, at_edge, notes)

    def region(
        self, first: Name, second: Name, *, confidence_level: float = 0.95, method: str = "elrt"
    ) -> Region:
        """A joint confidence region for two quantiles, each named as (group, tau)."""
        x, y = self._quantiles([first, second])
        level, how = check.probability(confidence_level, "confidence_level"), self._method(method)
        shape = how.region(x, y, critical_value(level, 2))
        estimate = (how.estimate(x), how.estimate(y))
        return Region(estimate, shape.area, self._name(x), self._name(y), level, method, shape)

    def difference(
        self,
        first: Name,
        second: Name,
        *,
        null: float = 0,
        confidence_level: float = 0.95,
        method: str = "elrt",
    ) -> Comparison:
        """The first quantile minus the second, with an interval and a test of `null`.

        The ELRT's statistic is the least R_n among pairs with that difference. The paper does
        not prove its chi-square law; the docs give the simulation evidence.
        """
        null = check.number(null, "null")
        return self._contrast(
            CONTRASTS["difference"], first, second, null, confidence_level, method
        )

    def ratio(
        self,
        first: Name,
        second: Name,
        *,
        null: float = 1,
        confidence_level: float = 0.95,
        method: str = "elrt",
    ) -> Comparison:
        """The first quantile over the second, as in `difference`. Both must be positive.

        The Wald and nonparametric methods use the delta method on the log of the ratio.
        """
        null = check.positive(null, "null")
        return self._contrast(CONTRASTS["ratio"], first, second, null, confidence_level, method)

    def quantile_table(
        self,
        taus: float | Sequence[float] = (0.25, 0.5, 0.75),
        *,
        confidence_level: float = 0.95,
        method: str | Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """An interval for every group, tau and method (by default, every method there is).

        The columns are group, tau, method, estimate, low and high. Caveats are issued as one
        warning and kept in ``attrs["notes"]``; an interval that cannot be computed is NaN.
        """
        levels = check.probabilities(taus, "tau")
        level = check.probability(confidence_level, "confidence_level")
        names = [name for name in METHODS if name in self._methods] if method is None else method
        methods = [(name, self._method(name)) for name in check.several(names, "method")]
        rows, notes = [], _Notes()
        for index, group in enumerate(self.groups):
            for tau in levels:
                for name, how in methods:
                    where = f"{METHODS[name]}, {quantile_name(group, tau)}"
                    try:
                        found = self.interval(group, tau, confidence_level=level, method=name)
                    except (InputError, ConvergenceError) as error:
                        notes.add(where, [str(error)])
                        ends = (np.nan, np.nan)
                    else:
                        notes.add(where, found.notes)
                        ends = (found.low, found.high)
                    rows.append((group, tau, name, how.estimate(Quantile(index, tau)), *ends))
        return notes.table(rows, ["group", "tau", "method", "estimate", "low", "high"])

    def compare(
        self,
        taus: float | Sequence[float] = 0.5,
        *,
        reference: Hashable | None = None,
        kind: str = "difference",
        confidence_level: float = 0.95,
        method: str = "elrt",
        adjust: str = "holm",
    ) -> pd.DataFrame:
        """Compare a quantile between all pairs of groups, or each group and a `reference`.

        A row gives `first` minus `second`, or over it if `kind` is "ratio". The p-values test
        equality, and `pvalue_adjusted` allows for all the rows, by "holm", "bonferroni",
        "hochberg", "hommel", "bh", "by" or "none". The intervals are not adjusted. Caveats and
        failures are reported as in `quantile_table`, but a ratio of estimates that are not
        positive is refused.
        """
        contrast = CONTRASTS[check.choice(kind, "kind", CONTRASTS)]
        check.choice(adjust, "adjust", ADJUSTMENTS)
        check.probability(confidence_level, "confidence_level")
        how, null = self._method(method), float(contrast.is_ratio)
        self._need_groups("A comparison")
        pairs = [(b, a) for a, b in combinations(range(len(self.groups)), 2)]
        if reference is not None:
            base = self._index(reference)
            pairs = [(r, base) for r in range(len(self.groups)) if r != base]

        rows, notes = [], _Notes()
        for tau in check.probabilities(taus, "tau"):
            for pair in pairs:
                estimate = contrast.of(*(how.estimate(Quantile(r, tau)) for r in pair))
                a, b = (self.groups[r] for r in pair)
                where = f"{quantile_name(a, tau)} against {b}"
                try:
                    found = self._contrast(
                        contrast, (a, tau), (b, tau), null, confidence_level, method
                    )
                except (InputError, ConvergenceError) as error:
                    notes.add(where, [str(error)])
                    answer = (np.nan, np.nan, np.nan, False, np.nan)
                else:
                    notes.add(where, found.notes)
                    answer = (found.low, found.high, found.statistic, found.converged, found.pvalue)
                rows.append((a, b, tau, method, estimate, *answer))
        columns = "first second tau method estimate low high statistic converged pvalue"
        table = notes.table(rows, columns.split())
        table["pvalue_adjusted"] = adjusted(table["pvalue"].to_numpy(), adjust)
        return table

    def _contrast(
        self,
        contrast: Contrast,
        first: Name,
        second: Name,
        null: float,
        confidence_level: float,
        method: str,
    ) -> Comparison:
        x, y = self._quantiles([first, second])
        level, how = check.probability(confidence_level, "confidence_level"), self._method(method)
        estimate = float(contrast.of(how.estimate(x), how.estimate(y)))
        bounds = how.contrast_interval(x, y, contrast, critical_value(level, 1))
        found = _flag_bound(how.contrast_test(x, y, contrast, null), 1)
        return Comparison(
            estimate=estimate,
            low=bounds.low,
            high=bounds.high,
            statistic=found.value,
            converged=found.converged,
            kind=contrast.name,
            first=self._name(x),
            second=self._name(y),
            null=null,
            confidence_level=level,
            method=method,
            reaches_edge=bounds.reaches_edge,
            notes=tuple(dict.fromkeys(bounds.notes + found.notes)),
        )

    def _tested(self, found: Statistic, df: int, method: str, claim: str) -> HypothesisTest:
        found = _flag_bound(found, df)
        return HypothesisTest(found.value, df, found.converged, method, claim, found.notes)

    def _method(self, method: str) -> Method:
        if check.choice(method, "method", METHODS) not in self._methods:
            raise InputError(
                f"method={method!r} needs a model. Use drmlib.fit, or method='nonparametric'."
            )
        return self._methods[method]

    def _index(self, group: object) -> int:
        return check.group(group, self.groups)

    def _name(self, quantile: Quantile) -> Name:
        return self.groups[quantile.group], quantile.tau

    def _quantiles(self, names: Sequence[Any]) -> list[Quantile]:
        return check.quantiles(names, self.groups)

    def _need_groups(self, what: str) -> None:
        if len(self.groups) < 2:
            raise InputError(f"{what} needs at least two groups, and the data has only one.")

    def _describe(self) -> Description:
        sizes = self._pooled.sizes
        each = f"{sizes.min():,}" + f" to {sizes.max():,}" * bool(np.ptp(sizes))
        rows = [
            ("groups", listing(self.groups)),
            ("observations", f"{sizes.sum():,}" + f" ({each} a group)" * (len(sizes) > 1)),
        ]
        notes = (f"Rows dropped as missing: {self.dropped:,}.",) * bool(self.dropped)
        notes += ("The data is SYNTHETIC.",) * self._intake.synthetic
        return "Samples with no model", rows, notes


def _flag_bound(found: Statistic, df: int) -> Statistic:
    """Warn when a statistic is only a lower bound, unless that bound already settles the test."""
    if found.converged or chi_square_pvalue(found.value, df) < 1e-6:
        return found
    note = (
        f"The ELRT could not be solved at this null value. The statistic, {found.value:.3g}, is "
        "only a lower bound and the p-value an upper bound. A smaller basis may help."
    )
    warn(note)
    return found._replace(notes=(*found.notes, note))


class _Notes:
    """Gathers the caveats of a table's rows, so that none is lost and none is repeated."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}

    def add(self, where: str, notes: Sequence[str]) -> None:
        for note in notes:
            self._places.setdefault(note, []).append(where)

    def table(self, rows: Sequence[Any], columns: list[str]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=columns)
        notes = [f"{'; '.join(places)}: {note}" for note, places in self._places.items()]
        table.attrs["notes"] = notes
        if notes:
            warn("\n".join(notes))
        return table
