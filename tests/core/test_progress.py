"""Long work shows one bar, and can be interrupted."""

import io
import sys

import pytest
from examples import skewed

import drmlib as drm
from drmlib._util import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, work, stream=Terminal, delay=0):
    """What the work writes to stderr, if every bar is due after `delay` seconds."""
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "ipykernel", raising=False)
        patch.setattr(progress, "_DELAY", delay)
        patch.setattr(sys, "stderr", stream())
        work()
        return sys.stderr.getvalue()


def fit():
    return drm.fit(skewed(0))


def test_a_fit_shows_only_when_it_is_slow_and_someone_watches(monkeypatch):
    assert "Fitting" in shown(monkeypatch, fit)
    assert not shown(monkeypatch, fit, delay=1000)
    assert not shown(monkeypatch, fit, stream=io.StringIO)


@pytest.mark.parametrize("show", [None, True, False])
def test_inner_work_shows_the_outer_bar_alone(monkeypatch, show):
    def table():
        with progress.progress_bar(7, "rows", show):
            fit()

    text = shown(monkeypatch, table)
    assert ("0/7" in text) == (show is not False)
    assert "Fitting" not in text
