"""The examples in the README and the docs run as written."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from test_interface import public_names

import drmlib as drm

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, flags=re.DOTALL)


def test_the_readmes_example_prints_what_it_shows(capsys):
    [example], [shown] = blocks("README.md", "python"), blocks("README.md", "text")
    exec(example, {})
    assert capsys.readouterr().out == shown


@pytest.mark.skipif(not drm.datasets.ces_available(), reason="needs the survey")
def test_the_readmes_rise_in_wages_is_the_surveys():
    def rise(first, wages, **design):
        fit = drm.fit(wages, value="wage", group="year", basis="smooth", **design)
        ratio, prices = fit.ratio((2018, 0.2), (first, 0.2)), drm.datasets.CPI_U
        real = np.array([ratio.estimate, ratio.low, ratio.high]) * prices[first] / prices[2018]
        return "{:.1%} (95% interval {:.1%} to {:.1%})".format(*real - 1).replace("-", "−")

    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert rise(2013, drm.datasets.load_ces()) in readme
    weighted = drm.datasets.load_ces(weights=True, years=[2014, 2017, 2018])
    assert rise(2014, weighted[["year", "wage"]]) in readme
    assert rise(2014, weighted, weight="weight", replicates="rep") in readme


def test_the_smooth_pages_example_runs():
    [example], names = blocks("docs/smooth.md", "python"), {}
    exec(example, names)
    assert names["fit"].basis == "smooth"


def test_the_simulation_pages_examples_run():
    names = {}
    for example in blocks("docs/simulation.md", "python"):
        exec(example.replace("reps=200", "reps=5"), names)
    plt.close("all")
    assert names["runs"]["run"].nunique() == 5


def test_the_surveys_pages_example_runs():
    [example], names = blocks("docs/surveys.md", "python"), {}
    exec(example, names)
    assert repr(names["change"].design) in example


def test_each_basis_of_drmdel_can_be_fitted_as_listed():
    page = (ROOT / "docs/drmdel.md").read_text(encoding="utf-8")
    listed = [re.findall(r'"(.*?)"', row) for row in re.findall(r"\| \d+ \| `\[(.*)\]`", page)]
    data = drm.paper.design(1).draw(1)
    assert [list(drm.fit(data, basis=terms).terms) for terms in listed] == listed
    assert len(listed) == 11


def test_every_page_is_in_the_table_of_contents():
    listed = (ROOT / "docs/index.md").read_text(encoding="utf-8").splitlines()
    assert {page.stem for page in ROOT.glob("docs/*.md")} - set(listed) == {"index"}


def test_every_public_name_is_on_the_api_page():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", page, re.MULTILINE))
    # A chapter's functions serve its notebook, which introduces them.
    names = {name for name, _ in public_names() if not re.match(r"drmlib.course.ch\d", name)}
    absent = {name for name in names - listed if name.rpartition(".")[0] not in listed}
    assert absent == {"drmlib.__version__"}
