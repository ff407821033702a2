"""Every drawing function of the course, at the extremes of its controls."""

import base64
import io
import re

import pytest
from PIL import Image

from drmlib.widgets import Dropdown, Slider, Steps, _picture, explorer
from scripts.explorers import chapters, explorers, extremes, positions

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("chapter", chapters())
def test_draws_at_the_extremes(chapter, subtests):
    for name, draw in explorers(chapter).items():
        with subtests.test(name):
            pictures = set()
            for settings in extremes(draw):
                figure, text = draw(**settings)
                assert text.strip(), settings
                assert not re.search(r"\bnan\b|np\.float", text), (settings, text)
                png = base64.b64decode(_picture(figure, text)["obj"]["image/png"])
                assert len(Image.open(io.BytesIO(png)).getcolors()) > 2, f"blank at {settings}"
                pictures.add(png)
            assert len(pictures) > 1 or not draw.controls, "the controls change nothing"


@pytest.mark.parametrize(
    ("slow", "entries", "count"), [(False, 3, 12), (True, 3, 3), (False, 9, 22)]
)
def test_the_settings_tried_reach_every_extreme(slow, entries, count):
    draw = explorer(
        slow=slow,
        a=Slider("a", 0, 10, step=1, value=5),
        b=Steps("b", [1, 2, 3], value=2),
        c=Dropdown("c", range(entries), value=1),
    )(lambda a, b, c: None)
    tried = extremes(draw)
    assert len(tried) == count
    for name, ends in {"a": {0, 10}, "b": {1, 3}, "c": set(range(entries))}.items():
        assert {settings[name] for settings in tried if name in settings} == ends


def test_the_benchmark_moves_a_slider_from_end_to_end():
    draw = explorer(
        a=Slider("a", 0, 0.3, step=0.1, value=0), b=Slider("b", 0, 100, step=1, value=5)
    )(lambda a, b: None)
    assert positions(draw, "a") == [0, 0.1, 0.2, 0.3]
    assert positions(draw, "b") == list(range(0, 101, 5))
