"""A slider of the income notebook and the upload form, used in real JupyterLab."""

import os

import nbformat
import numpy as np
import pytest
from live_lab import chromium, open_in_lab, run_all
from playwright.sync_api import expect

from scripts.notebooks import ROOT

NOTEBOOK = ROOT / "notebooks" / "08_ces_income.ipynb"
# ipywidgets 8 and 7 draw their sliders with different libraries.
HANDLE, TRACK = ".noUi-handle, .ui-slider-handle", ".noUi-base, .ui-slider"

pytestmark = pytest.mark.skipif(
    chromium() is None and not os.environ.get("CI"), reason="Chromium is not installed"
)


def test_dragging_a_slider_changes_the_picture(tmp_path):
    with open_in_lab(NOTEBOOK, tmp_path) as page:
        run_all(page)
        cell = page.locator(
            ".jp-CodeCell", has=page.locator(HANDLE), has_not=page.locator(".widget-button")
        ).first
        picture = cell.locator(".jp-RenderedImage img")
        numbers = cell.locator(".jp-RenderedText").last
        old_picture, old_numbers = picture.get_attribute("src"), numbers.inner_text()

        handle = cell.locator(HANDLE).first
        handle.hover()
        start, track = handle.bounding_box(), cell.locator(TRACK).first.bounding_box()
        middle = track["x"] + track["width"] / 2
        far_end = middle + track["width"] / 2 * (1 if start["x"] < middle else -1)
        page.mouse.down()
        page.mouse.move(far_end, start["y"], steps=3)
        page.mouse.up()

        expect(picture).not_to_have_attribute("src", old_picture, timeout=60_000)
        expect(numbers).not_to_have_text(old_numbers, timeout=60_000)
        page.wait_for_function(
            "jupyterapp.shell.currentWidget.sessionContext.kernelDisplayStatus === 'idle'"
        )
        expect(picture).to_have_count(1)


def test_an_uploaded_file_is_analysed(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "11_your_own_data.ipynb", as_version=4)
    is_form = [cell.cell_type == "code" and ".Form(" in cell.source for cell in notebook.cells]
    del notebook.cells[is_form.index(True) + 1 :]
    for cell in notebook.cells:
        cell.get("outputs", []).clear()
    nbformat.write(notebook, tmp_path / "form.ipynb")
    depths = np.random.default_rng(1).gamma(20, size=60)
    rows = [f"{lake},{depth:.2f}" for lake, depth in zip(["Ness", "Tay"] * 30, depths, strict=True)]
    (tmp_path / "lakes.csv").write_text("\n".join(["lake,depth", *rows]))

    with open_in_lab(tmp_path / "form.ipynb", tmp_path) as page:
        run_all(page)
        form = page.locator(".jp-CodeCell", has=page.locator(".widget-upload"))
        with page.expect_file_chooser() as chooser:
            form.locator(".widget-upload").click()
        chooser.value.set_files(tmp_path / "lakes.csv")
        expect(form).to_contain_text("Pick the columns of lakes.csv", timeout=60_000)
        form.get_by_label("Values").select_option(label="depth")
        form.get_by_label("Groups").select_option(label="lake")
        form.get_by_role("button", name="Analyse").click()
        expect(form.get_by_role("table").first).to_contain_text("Ness", timeout=60_000)
