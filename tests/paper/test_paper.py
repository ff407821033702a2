"""The paper's tables and figures. The full 1,000-run comparison is in docs/reproduction.md."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import drmlib as drm
from drmlib import paper

WAGES = drm.datasets.synthetic_ces()


def test_every_published_figure_gets_one_of_ours():
    found = drm.reproduce(reps=2, wages=WAGES)
    assert len(found) == 360
    assert_frame_equal(found.drop(columns=["estimate", "mc_se"]), paper.published())
    assert found[["estimate", "mc_se"]].notna().all(axis=None)
    alone = drm.reproduce(table=3, n=200, reps=2)
    assert_frame_equal(alone, found.query("table == 3 and n == 200").reset_index(drop=True))

    table = paper.side_by_side(found)
    assert table.shape == (120, 3)
    assert "SYNTHETIC" in table.columns.name
    assert table.loc[(1, 100, "joint", "area", "95%"), "Wald"].endswith("(0.347)")


@pytest.mark.parametrize("table", [1, 2, 3, 4, 5, 6, 7])
def test_a_short_reproduction_is_within_monte_carlo_error(table):
    if table > 4 and not drm.datasets.ces_available():
        pytest.skip("needs the survey's archives")
    found = paper.agreement(drm.reproduce(table=table, n=100, reps=40))
    sizes = found["measure"].isin(["area", "length"])
    assert (found["gap"][~sizes].abs() < 4.5).all()
    allowed = 4.5 * found["mc_se"] + 0.06 * found["published"]
    assert ((found["estimate"] - found["published"]).abs() < allowed)[sizes].all()
    assert found.attrs["failed"] == 0


def test_agreement_applies_its_two_rules():
    rows = paper.published().query("table == 1").head(2)  # a coverage of 0.891, an area of 0.250
    for estimates, agrees in (([0.855, 0.264], True), ([0.84, 0.234], False)):
        found = paper.agreement(rows.assign(estimate=estimates, mc_se=np.nan))
        assert found["agrees"].tolist() == [agrees] * 2


@pytest.mark.parametrize("number", range(1, 13))
def test_every_figure_is_drawn_and_labelled(number):
    figure = paper.figure(number, reps=10, wages=WAGES)
    plt.close(figure)
    assert figure.get_suptitle().startswith(f"Figure {number}:")
    assert ("SYNTHETIC" in figure.get_suptitle()) == (number >= 7)
    assert len(figure.axes) == (6 if 7 <= number <= 11 else 1)
    assert all(ax.has_data() for ax in figure.axes)


@pytest.mark.parametrize(
    "call",
    [
        lambda: drm.reproduce(table=8),
        lambda: drm.reproduce(table=5, n=200),
        lambda: paper.figure(0),
        lambda: paper.design(5, wages=[1, 2]),
    ],
)
def test_what_the_paper_does_not_have_is_refused(call):
    with pytest.raises(drm.InputError):
        call()
