"""`fit`, and the fitted model that it returns."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drmlib._api import checks as check
from drmlib._api import restrictions
from drmlib._api.adaptive import adaptive_model
from drmlib._api.goodness import GoodnessOfFit, goodness_of_fit
from drmlib._api.results import Description, HypothesisTest, Name
from drmlib._api.samples import Samples
from drmlib._api.selection import rank
from drmlib._baselines.normal_theory import is_positive_definite
from drmlib._baselines.wald import Wald
from drmlib._core.basis import parse
from drmlib._core.method import Statistic
from drmlib._core.model import Model
from drmlib._core.pooled import Pooled, Quantile
from drmlib._elrt.method import Elrt
from drmlib._elrt.saddle import Saddle
from drmlib._errors import InputError, warn
from drmlib._util.display import quantile_name
from drmlib._util.labels import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BasisSpec = str | Sequence[str] | Callable[[np.ndarray], Any]

# The bases that are found from the data, and how.
LEARNED: dict[str, Callable[[Pooled], Model]] = {
    "auto": lambda pooled: rank(pooled)[1],
    "adaptive": adaptive_model,
}
_CHOSEN = "The basis was chosen from these data, and no test or interval allows for that choice."


def fit(
    data: Any,
    *,
    value: Hashable | None = None,
    group: Any = None,
    basis: BasisSpec = "normal",
    base: Hashable | None = None,
    bandwidth: float | Mapping[Any, float] | None = None,
    count: Any = None,
    weight: Any = None,
    cluster: Any = None,
    strata: Any = None,
    replicates: Any = None,
    replicate_scale: float | None = None,
) -> "Fit":
    """Fit the density ratio model ``g_r(x) = exp(theta_r . (1, q(x))) g_0(x)``.

    Args:
        data: A DataFrame, a dict from label to sample, a list of samples (labelled from 0), or
            one sample. Missing values are dropped with a warning. The limits are 20 million
            observations and 200 groups.
        value: The DataFrame's column of observations.
        group: Its column of group labels. Without it, the data is one group, labelled 0.
        basis: q(x). A name: "linear" (x), "normal" (x, x^2), "gamma" (x, log x) or "lognormal"
            (log x, log^2 x). A list of terms, such as ``["x", "sqrt", "log"]``. A function of an
            array x that returns a column for each term. "auto" for the best by
            `compare_bases`, or "adaptive" for one learned from the data.
        base: The group whose theta is 0; by default the first. Nothing but theta depends on it.
        bandwidth: The kernel bandwidth of the Wald and nonparametric methods: one number, or a
            dict by group. By default each follows its own rule. The ELRT needs none.

    Raises:
        InputError: The data or the basis cannot be used, or the basis separates the groups.
        ConvergenceError: No maximum was found for another reason.
    """
    return Fit(
        data,
        value=value,
        group=group,
        basis=basis,
        base=base,
        bandwidth=bandwidth,
        count=count,
        weight=weight,
        cluster=cluster,
        strata=strata,
        replicates=replicates,
        replicate_scale=replicate_scale,
    )


class Fit(Samples):
    """A fitted density ratio model. `fit` makes one; ask it any number of questions."""

    def __init__(self, data: Any, *, basis: BasisSpec = "normal", **options: Any) -> None:
        self._learned = basis if isinstance(basis, str) and basis in LEARNED else None
        build = LEARNED[self._learned] if self._learned else partial(Model, basis=parse(basis))
        super().__init__(data, **options)
        self._model = build(self._pooled)
        self._wald = Wald(self._model, self._bandwidths)
        self._methods |= {"elrt": Elrt(self._model), "wald": self._wald}

    @property
    def basis(self) -> str:
        """The name of the basis in use. After ``basis="auto"``, the one that was chosen."""
        return self._model.conditioned.basis.name

    @property
    def terms(self) -> tuple[str, ...]:
        """What q1, q2, ... are."""
        return self._model.conditioned.terms

    @property
    def log_likelihood(self) -> float:
        """The maximum of the dual, which is 0 when the samples are alike."""
        return self._model.maximum.value

    @property
    def theta(self) -> pd.DataFrame:
        """theta in the data's units: a row for each group, and columns "1", "q1", "q2", ..."""
        return self._like_theta(self._model.theta())

    @property
    def theta_se(self) -> pd.DataFrame:
        """The standard errors of `theta`."""
        errors = np.sqrt(np.maximum(self._model.theta_covariance().diagonal(), 0))
        width = len(self.terms) + 1
        return self._like_theta(np.append(np.zeros(width), errors).reshape(-1, width))

    @property
    def theta_covariance(self) -> pd.DataFrame:
        """The covariance of `theta` without its base row, flattened by rows."""
        pairs = [self._group_index()[1:], self.theta.columns]
        index = pd.MultiIndex.from_product(pairs, names=[self.group_name, "term"])
        return pd.DataFrame(self._model.theta_covariance(), index, index)

    @property
    def weights(self) -> pd.DataFrame:
        """The fitted probabilities: a row for each distinct pooled value, a column per group."""
        return self._weights(self._model)

    def summary(self) -> pd.DataFrame:
        """Each group's size, with the mean, sd and quartiles of its fitted distribution."""
        model = self._model
        rows = [
            (size, *model.moments(r), *(model.quantile(Quantile(r, t)) for t in (0.25, 0.5, 0.75)))
            for r, size in enumerate(self._pooled.sizes)
        ]
        return pd.DataFrame(rows, self._group_index(), ["n", "mean", "sd", "25%", "50%", "75%"])

    def quantile(
        self, group: Hashable, tau: Any, *, interpolate: bool = False, adjust: float = 0.0
    ) -> Any:
        """inf{x: G(x) + adjust >= tau} for a fitted G. A list of taus gives an array.

        With `interpolate`, the steps of G are joined by straight lines first.
        """
        index, adjust = self._index(group), check.number(adjust, "adjust")
        levels = [check.probability(t, "tau") - adjust for t in check.several(tau, "tau")]
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"adjust={adjust:g} is too large: tau - adjust must be in (0, 1).")
        found = [self._model.quantile(Quantile(index, t), interpolate=interpolate) for t in levels]
        return np.array(found) if np.ndim(tau) else found[0]

    def cdf(self, group: Hashable, x: Any, *, interpolate: bool = False) -> Any:
        """A group's fitted distribution function at a number or an array."""
        cumulative, values = self._model.cumulative(self._index(group)), self._pooled.values
        x = check.array(x, "x")
        if interpolate:
            found = np.interp(x, values, cumulative[1:], left=0)
        else:
            found = cumulative[self._pooled.cuts_around(x)[1]]
        return found if x.ndim else float(found)

    def pdf(self, group: Hashable, x: Any, *, bandwidth: float | None = None) -> Any:
        """A group's density: its fitted weights, smoothed with a Gaussian kernel."""
        width = self.bandwidth(group) if bandwidth is None else bandwidth
        x = check.array(x, "x")
        found = self._model.density(self._index(group), x, check.positive(width, "bandwidth"))
        return found if x.ndim else float(found)

    def bandwidth(self, group: Hashable) -> float:
        """The kernel bandwidth that `pdf` and the Wald method use for a group."""
        index = self._index(group)
        return self._bandwidths.get(index) or self._model.bandwidth(index)

    def profile(self, group: Hashable, tau: float, values: Any) -> np.ndarray:
        """R_n at each of several null values of one quantile; NaN where it is only bounded."""
        quantiles, values = self._quantiles([(group, tau)]), check.array(values, "values")
        found = [self._methods["elrt"].test(quantiles, [value]) for value in values.flat]
        return np.reshape([s.value if s.converged else np.nan for s in found], values.shape)

    def quantile_covariance(self, quantiles: Sequence[Name]) -> pd.DataFrame:
        """The Wald covariance of the estimates of any quantiles, each named as (group, tau)."""
        named = self._quantiles(check.several(quantiles, "quantiles"))
        covariance = self._wald.omega(named) / self._pooled.size
        if not is_positive_definite(covariance):
            warn(
                "This covariance estimate is not positive definite, which happens with ties, in "
                "a tail, or for quantiles that are almost perfectly correlated."
            )
        names = [self.group_name, "tau"]
        index = pd.MultiIndex.from_tuples([self._name(q) for q in named], names=names)
        return pd.DataFrame(covariance, index, index)

    def test_contrasts(
        self, quantiles: Sequence[Name], matrix: Any, *, null: Any = 0.0
    ) -> HypothesisTest:
        """The Wald test of ``matrix @ quantiles = null``."""
        named = self._quantiles(check.several(quantiles, "quantiles"))
        rows, right = check.linear_hypothesis(matrix, null, len(named), "each quantile")
        names = ", ".join(quantile_name(*self._name(q)) for q in named)
        found = self._wald.linear_test(named, rows, right)
        return self._tested(found, len(rows), "wald", f"matrix @ ({names}) = {right.tolist()}")

    def test_homogeneity(self, groups: Sequence[Hashable] | None = None) -> HypothesisTest:
        """The dual likelihood ratio test that all groups, or the given ones, are alike."""
        self._need_groups("A test of homogeneity")
        labels = self.groups if groups is None else check.several(groups, "groups")
        chosen = list(dict.fromkeys(self._index(label) for label in labels))
        if len(chosen) < 2:
            raise InputError(f"Name at least two different groups, from {listing(self.groups)}.")
        statistic, df = restrictions.homogeneity(self._model, chosen)
        claim = f"{listing(self.groups[r] for r in chosen)} share one distribution"
        return self._test_on_theta(statistic, df, claim)

    def test_theta(self, matrix: Any, *, null: Any = 0.0) -> HypothesisTest:
        """The dual likelihood ratio test of ``matrix @ slopes = null``.

        The slopes are `theta` without its base row and its constant column, flattened by rows.
        """
        self._need_groups("A test on theta")
        count = (len(self.groups) - 1) * len(self.terms)
        each = "each entry of theta outside the base row and the constant column"
        rows, right = check.linear_hypothesis(matrix, null, count, each)
        statistic = restrictions.slopes_satisfy(self._model, rows, right)
        return self._test_on_theta(statistic, len(rows), f"matrix @ slopes = {right.tolist()}")

    def goodness_of_fit(
        self, *, n_resamples: int = 999, rng: Any = None, progress: bool | None = None
    ) -> GoodnessOfFit:
        """Test the model by the largest scaled gap between a fitted and an empirical CDF.

        The p-value comes from refitting to samples drawn from the fitted distributions (Qin and
        Zhang 1997). Give `rng` a seed for a repeatable answer.
        """
        self._need_groups("A test of the model")
        resamples, generator = check.count(n_resamples, "n_resamples"), check.generator(rng)
        held = "The basis was chosen from these data, which makes a good fit more likely."
        notes = (held,) * bool(self._learned)
        return goodness_of_fit(self._model, self._layout(), resamples, generator, progress, notes)

    def plot(self, **options: Any) -> "Figure":
        """Draw each group's histogram under its fitted density; see `plots.histograms`."""
        from drmlib.plots import histograms

        return histograms(self, **options)

    def _tested(self, found: Statistic, df: int, method: str, claim: str) -> HypothesisTest:
        result, solved = super()._tested(found, df, method, claim), found.profile
        if solved is None or not solved.converged or solved.reason:
            return result
        multipliers = np.zeros(df)
        if solved.saddle:
            multipliers[list(solved.binding)] = solved.saddle.multipliers
        weights = partial(self._weights, solved.saddle or self._model)
        return replace(result, multipliers=tuple(multipliers.tolist()), _weights=weights)

    def _test_on_theta(self, statistic: float, df: int, claim: str) -> HypothesisTest:
        chosen = (
            "The basis was chosen to tell these groups apart, so this p-value is too small. "
            "Name a basis in advance for a valid test."
        )
        notes = (chosen,) * bool(self._learned)
        return HypothesisTest(statistic, df, True, "delrt", claim, notes)

    def _weights(self, solution: Model | Saddle) -> pd.DataFrame:
        masses = [solution.distributions.masses(r) for r in range(len(self.groups))]
        return pd.DataFrame(np.column_stack(masses), *self._layout())

    def _layout(self) -> tuple[pd.Index, pd.Index]:
        return pd.Index(self._pooled.values.copy(), name=self.value_name), self._group_index()

    def _group_index(self) -> pd.Index:
        return pd.Index(list(self.groups), name=self.group_name, tupleize_cols=False)

    def _like_theta(self, numbers: np.ndarray) -> pd.DataFrame:
        columns = ["1", *(f"q{i}" for i in range(1, numbers.shape[1]))]
        legend = f"q = ({', '.join(self.terms)})"
        return pd.DataFrame(numbers, self._group_index(), pd.Index(columns, name=legend))

    def _describe(self) -> Description:
        _, rows, notes = super()._describe()
        basis = f"{self.basis}: q = ({', '.join(self.terms)})"
        if len(self.groups) == 1:
            return "Empirical likelihood for one sample (no basis is needed)", rows, notes
        rows.append(("basis", basis + ", chosen by AIC" * (self._learned == "auto")))
        return "Density ratio model", rows, notes + (_CHOSEN,) * bool(self._learned)
