"""Notebook 11's form, driven through its widgets."""

import datetime

import pytest

from drmlib.course import ch11


@pytest.fixture
def form(monkeypatch, tmp_path):
    """A form whose latest output is in `form.said`."""
    monkeypatch.chdir(tmp_path)
    form = ch11.Form()
    form._output.update = lambda content, raw: setattr(form, "said", content["text/plain"])
    form.show()
    return form


def upload(form, name, text):
    now = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
    file = {"name": name, "type": "", "size": len(text), "last_modified": now}
    form._upload.value = [file | {"content": memoryview(text.encode())}]


def test_no_result_outlives_its_file_and_no_file_is_overwritten(form, tmp_path):
    assert form.analysis.samples.groups == ("Alder", "Birch", "Cedar", "Larch")
    upload(form, "paper.pdf", "%PDF-1.4")
    assert form.analysis is None and "PDF document" in form.said

    upload(form, "mine.csv", "old,new\n" + "".join(f"{i}.5,{i + 3}\n" for i in range(40)))
    form._run.click()
    assert "Pick the column" in form.said
    form._group.label = "(each column is a group)"
    form._run.click()
    assert form.analysis.samples.sizes == {"old": 40, "new": 40} and "synthetic" not in form.said

    form._group.label, form._value.value = "(no groups)", "new"
    form._run.click()
    assert form.analysis.samples.sizes == {"new": 40}

    (tmp_path / "mine.csv").write_text("other work")
    form._save.click()
    assert "Rename" in form.said and (tmp_path / "mine.csv").read_text() == "other work"
    form._taus.value = "0.3"
    assert form.analysis is None and "Press Analyse" in form.said
