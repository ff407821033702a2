"""The penalised R_n against its primal problem, and its searches against trying every value."""

import numpy as np
import pytest
from examples import skewed
from oracles import owen, pooled_values
from scipy import optimize, stats

import drmlib as drm
from drmlib._core.method import DIFFERENCE, RATIO
from drmlib._core.pooled import Quantile

CRITICAL = stats.chi2.ppf(0.95, 1)


def penalised_primal(fit, null):
    """R_n by SLSQP over the base group's log weights and theta, as the paper poses the problem.

    It takes the basis and the penalty from the fit, and nothing else.
    """
    model, samples = fit._model, [fit.sample(group) for group in fit.groups]
    x, counts = np.unique(np.concatenate(samples), return_counts=True)
    q = np.vstack([np.ones(len(x)), model.bins.basis.repeat(np.diff(model.bins.edges), axis=1)]).T
    groups, size = len(samples), len(x)
    slope = np.concatenate([counts, *(q[x.searchsorted(s)].sum(axis=0) for s in samples[1:])])
    penalty = np.zeros((len(slope), len(slope)))
    centring = (np.eye(groups) - 1 / groups)[1:, 1:]
    penalty[size:, size:] = np.kron(centring, np.diag(np.append(0, model.data.penalty)))

    def mass(kind, group, keep, sign, target):
        lift = np.hstack([np.eye(size), np.kron(np.eye(groups)[group, 1:], q)])
        return {
            "type": kind,
            "fun": lambda z: sign * (np.exp(lift @ z) @ keep - target),
            "jac": lambda z: sign * (np.exp(lift @ z) * keep) @ lift,
        }

    def best(constraints, start):
        with np.errstate(over="ignore", invalid="ignore"):
            result = optimize.minimize(
                lambda z: (z @ penalty @ z / 2 - slope @ z) / counts.sum(),
                start,
                jac=lambda z: (penalty @ z - slope) / counts.sum(),
                method="SLSQP",
                constraints=constraints,
                options={"ftol": 1e-13, "maxiter": 1000},
            )
        assert result.success, result.message
        return result

    constraints = [mass("eq", r, np.ones(size), 1, 1) for r in range(groups)]
    free = best(constraints, np.r_[np.log(counts / counts.sum()), np.zeros(len(slope) - size)])
    for (group, tau), value in null.items():
        if value in x:
            constraints.append(mass("ineq", group, x <= value, 1, tau))
            constraints.append(mass("ineq", group, x < value, -1, tau))
        else:
            constraints.append(mass("eq", group, x <= value, 1, tau))
    return 2 * counts.sum() * (best(constraints, free.x).fun - free.fun)


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(
    "null", [{(1, 0.5): 6.0}, {(0, 0.8): 8.0, (2, 0.2): 9.0}, {(2, 0.25): 4.0, (2, 0.75): 14.0}]
)
def test_the_statistic_is_that_of_the_penalised_primal_problem(null, step):
    fit = drm.fit(skewed(3, (14, 10, 12), step), basis="smooth")
    statistic = fit.test(null).statistic
    assert statistic > 0.05
    assert statistic == pytest.approx(penalised_primal(fit, null), abs=1e-5)


def test_so_it_is_with_a_heap_set_apart():
    values = np.arange(0.25, 30, 0.5).repeat(8)
    fit = drm.fit([np.r_[values, [8] * 25], values], basis="smooth")
    assert "x = 8" in fit.terms
    null = {(0, 0.3): 7.0, (1, 0.3): 11.0}
    assert fit.test(null).statistic == pytest.approx(penalised_primal(fit, null), abs=1e-5)


@pytest.mark.parametrize("size", [40, 3000])  # the larger has many values in each bin
def test_one_sample_gives_owens_closed_form(size):
    sample = np.random.default_rng(1).normal(size=size)
    test = drm.fit(sample, basis="smooth").test({(0, 0.3): -0.4})
    assert test.statistic == pytest.approx(owen(sample, 0.3, -0.4), abs=1e-6)
    assert test.multipliers == pytest.approx(drm.fit(sample).test({(0, 0.3): -0.4}).multipliers)


def test_the_weights_under_a_null_obey_it():
    test = drm.fit(skewed(2), basis="smooth").test({(0, 0.5): 9.0, (2, 0.2): 5.0})
    weights = test.weights
    assert weights.sum().tolist() == pytest.approx([1, 1, 1])
    assert (weights[0][:9.0].sum(), weights[2][:5.0].sum()) == pytest.approx((0.5, 0.2), abs=1e-6)


def test_theta_gives_the_ratios_of_the_fitted_weights():
    fit = drm.fit(skewed(4), basis="smooth")
    bins = fit._model.bins
    q = np.vstack([np.ones(bins.basis.shape[1]), bins.basis]).repeat(np.diff(bins.edges), axis=1)
    ratios = fit.weights.div(fit.weights[0], axis=0)
    np.testing.assert_allclose(np.exp(fit.theta.to_numpy() @ q), ratios.T, rtol=1e-9)


def accepted(fit, quantile):
    values = pooled_values(fit)
    return values[fit.profile(*quantile, values) <= CRITICAL]


@pytest.mark.parametrize(
    ("sizes", "step", "tau"), [((30, 24), None, 0.2), ((4, 60), None, 0.5), ((200, 90), 0.5, 0.95)]
)
def test_an_intervals_ends_are_exact(sizes, step, tau):
    fit = drm.fit(skewed(5, sizes, step), basis="smooth")
    inside = accepted(fit, (0, tau))
    assert fit._basis.elrt.interval(Quantile(0, tau), CRITICAL)[:2] == (inside.min(), inside.max())


@pytest.mark.parametrize("seed", range(4))
def test_the_ends_are_exact_where_predictions_settle_them(seed):
    fit = drm.fit(skewed(seed, (900, 300, 2000)), basis="smooth")
    values, quantile = pooled_values(fit), Quantile(seed % 3, (0.05, 0.5)[seed % 2])
    low, high = values.searchsorted(fit._basis.elrt.interval(quantile, CRITICAL)[:2])
    statistics = fit.profile(*quantile, values[[low - 1, low, high, high + 1]])
    assert (statistics <= CRITICAL).tolist() == [False, True, True, False]


@pytest.mark.parametrize("pair", [((1, 0.5), (0, 0.3)), ((0, 0.7), (0, 0.4))])
def test_contrasts_and_regions_are_those_of_solving_every_pair(pair):
    fit = drm.fit(skewed(6, (40, 30), 0.5), basis="smooth")
    elrt, quantiles = fit._basis.elrt, [Quantile(*name) for name in pair]
    values = pooled_values(fit)
    near = [values[fit.profile(*name, values) <= 7] for name in pair]
    x, y = (grid.ravel() for grid in np.meshgrid(*near))
    statistics = np.array([elrt.test(quantiles, point).value for point in zip(x, y, strict=True)])
    inside = statistics <= CRITICAL

    assert (elrt.region(*quantiles, CRITICAL).contains(x, y) == inside).all()
    for contrast in (DIFFERENCE, RATIO):
        contrasts = contrast.of(x, y)
        ends = elrt.contrast_interval(*quantiles, contrast, CRITICAL)[:2]
        assert ends == pytest.approx((contrasts[inside].min(), contrasts[inside].max()))
        least = statistics[contrasts >= ends[1] - 1e-12].min()
        assert elrt.contrast_test(*quantiles, contrast, ends[1]).value == pytest.approx(
            least, abs=1e-5
        )


def test_a_null_that_needs_most_of_a_group_on_one_value_is_solved():
    fit = drm.fit(skewed(7, (8, 60)), basis="smooth")
    value = fit.quantile(0, 0.5)
    test = fit.test({(0, 0.05): value, (0, 0.9): value})
    assert test.converged
    assert test.weights.loc[value, 0] == pytest.approx(0.85, abs=1e-6)
