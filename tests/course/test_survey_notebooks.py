"""Notebook 8's download form, on loopback, and the survey's notebooks without the survey."""

import functools
import os
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import nbformat
import pytest
from datasets.made_up_archives import save_archives
from nbclient import NotebookClient

from drmlib.course import _download_form, ch08
from drmlib.datasets import ces_available
from scripts.notebooks import ONE_THREAD, ROOT


class Handler(SimpleHTTPRequestHandler):
    def log_request(self, *args):
        self.server.agents.append(self.headers["User-Agent"])

    def log_error(self, *args):
        pass


@pytest.fixture
def form(tmp_path, monkeypatch):
    """A form for a mirror on loopback, which serves whatever is put in `form.mirror`."""
    monkeypatch.setenv("DRMLIB_DATA", str(tmp_path / "saved"))
    monkeypatch.setenv("no_proxy", "*")
    handler = functools.partial(Handler, directory=tmp_path / "mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        form = _download_form.DownloadForm(base_url=f"http://127.0.0.1:{server.server_port}")
        form.mirror, form.agents = tmp_path / "mirror" / "comma", []
        server.agents = form.agents
        form._status.update = lambda content, raw: setattr(form, "said", content["text/plain"])
        form.show()
        yield form
        server.shutdown()


def test_nothing_is_fetched_without_an_address(form):
    form.button.click()
    assert "Type your e-mail address" in form.said
    form.contact.value = "nobody"
    form.button.click()
    assert "plain e-mail address" in form.said and not form.agents


def test_a_failed_download_says_what_to_do_and_can_be_finished(form):
    save_archives(form.mirror, years=[13, 14])
    form.contact.value = " student@example.org "
    form.button.click()
    assert "diary15.zip" in form.said and "by hand" in form.said
    assert not ces_available() and not form.button.disabled

    save_archives(form.mirror)
    form.agents.clear()
    form.button.click()
    assert "Run All Cells" in form.said and ces_available()
    assert [agent.endswith("(student@example.org)") for agent in form.agents] == [True] * 4


def test_an_interrupted_download_frees_the_button(form, monkeypatch):
    def interrupted(**_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_download_form, "download_ces", interrupted)
    form.contact.value = "student@example.org"
    form.button.click()
    assert form.said.startswith("Stopped") and not form.button.disabled


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ((2.2, 2.1, 2.4), "rose by 10.0% (95% interval +5.0% to +20.0%)"),
        ((1.8, 1.6, 1.9), "fell by 10.0% (95% interval -20.0% to -5.0%)"),
        (
            (2.2, 2.0, 2.4),
            "may have risen or fallen (estimate +10.0%, 95% interval +0.0% to +20.0%)",
        ),
    ],
)
def test_a_change_is_claimed_only_if_its_interval_excludes_the_null(numbers, words):
    fields = dict(zip(["estimate", "low", "high"], numbers, strict=True))
    assert ch08.change(SimpleNamespace(**fields, null=2, confidence_level=0.95)) == words


def test_every_result_from_the_stand_in_is_labelled(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "08_ces_income.ipynb", as_version=4)
    environment = os.environ | ONE_THREAD | {"DRMLIB_DATA": str(tmp_path)}
    NotebookClient(notebook, kernel_name="python3").execute(cwd=tmp_path, env=environment)
    _form, *cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    results = [cell for cell in cells if cell.outputs and "check(" not in cell.source]
    assert len(results) > 10
    assert [cell.source for cell in results if "SYNTHETIC" not in str(cell.outputs)] == []
