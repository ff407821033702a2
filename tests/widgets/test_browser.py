"""A slider of the income notebook, moved in real JupyterLab."""

import os

import pytest
from live_lab import chromium, open_in_lab, run_all
from playwright.sync_api import expect

from scripts.notebooks import ROOT

NOTEBOOK = ROOT / "notebooks" / "08_ces_income.ipynb"


@pytest.mark.skipif(
    chromium() is None and not os.environ.get("CI"), reason="Chromium is not installed"
)
def test_dragging_a_slider_changes_the_picture(tmp_path):
    with open_in_lab(NOTEBOOK, tmp_path) as page:
        run_all(page)
        cell = page.locator(
            ".jp-CodeCell", has=page.locator(".noUi-handle"), has_not=page.locator(".widget-button")
        ).first
        picture = cell.locator(".jp-RenderedImage img")
        numbers = cell.locator(".jp-RenderedText").last
        old_picture, old_numbers = picture.get_attribute("src"), numbers.inner_text()

        handle = cell.locator(".noUi-handle").first
        handle.hover()
        start, track = handle.bounding_box(), cell.locator(".noUi-base").first.bounding_box()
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
