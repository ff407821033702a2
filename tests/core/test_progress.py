"""Long work shows one bar, and can be interrupted."""

import io
import sys
from unittest.mock import DEFAULT, Mock

import pytest
from examples import skewed

import drmlib as drm
from drmlib._core import dual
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


QUESTIONS = {
    "Testing": lambda fit: fit.test({(0, 0.5): 9.0}),
    "Finding the interval": lambda fit: fit.interval(0, 0.5),
    "Comparing": lambda fit: fit.difference((0, 0.5), (1, 0.5)),
    "Finding the region": lambda fit: fit.region((0, 0.5), (1, 0.5)),
}


@pytest.mark.parametrize("label", QUESTIONS)
def test_each_search_shows_its_progress(monkeypatch, label):
    assert label in shown(monkeypatch, lambda: QUESTIONS[label](fit()))


@pytest.mark.parametrize("label", QUESTIONS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_ctrl_c_stops_a_search_and_spoils_nothing(monkeypatch, label, share):
    ask, whole, stopped = QUESTIONS[label], fit(), fit()
    pulse = Mock(wraps=dual.pulse)
    monkeypatch.setattr(dual, "pulse", pulse)
    expected = ask(whole)
    pulse.side_effect = [DEFAULT] * int(share * pulse.call_count) + [KeyboardInterrupt]
    with pytest.raises(KeyboardInterrupt):
        ask(stopped)
    pulse.side_effect = None
    assert label in shown(monkeypatch, lambda: ask(fit()))  # no stale bar hides the next
    assert repr(ask(stopped)) == repr(expected)


@pytest.mark.parametrize("show", [None, True, False])
def test_inner_work_shows_the_outer_bar_alone(monkeypatch, show):
    def table():
        with progress.progress_bar(7, "rows", show):
            fit()

    text = shown(monkeypatch, table)
    assert ("0/7" in text) == (show is not False)
    assert "Fitting" not in text
