"""Labels stay text in every table format, as other programs read them back."""

import csv
import html
import io
import re

import mistune
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from drmlib.report._formats import render

labels = st.text("ab1 $<>|%_=+-@\"'\\`*[]()&#~^{},;\n", min_size=1, max_size=10).filter(str.strip)
quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def table(label, number=-1.5):
    return pd.DataFrame({"group": [label], "x": [number]})


@quick
@given(labels, st.floats(allow_nan=False))
@example("=1+1", -0.1 - 0.2)
def test_csv_reads_back_and_holds_no_formula(label, number):
    [_, [cell, text]] = csv.reader(io.StringIO(render(table(label, number), "csv")))
    assert float(text) == number
    assert cell in (label, "'" + label)
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        assert re.fullmatch(r"[-+]\d+", cell)
    if label[0].isalnum():
        assert cell == label


@quick
@given(labels.filter(lambda label: "\\|" not in label))  # parsers differ on that pair
@example("<b>a|b</b> *c* [d](e) &amp;")
@example("$5-$10")
def test_markdown_renders_as_the_label(label):
    markdown = mistune.create_markdown(escape=False, plugins=["table", "math", "strikethrough"])
    [cell, _] = re.findall(r"<td.*?>(.*?)</td>", markdown(render(table(label), "markdown")))
    assert "<" not in cell
    assert html.unescape(cell).split() == label.split()


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("$5-$10", r"\$5-\$10"),
        ("50%_x & #{y}", r"50\%\_x \& \#\{y\}"),
        ("<b>a|b", r"\textless{}b\textgreater{}a\textbar{}b"),
        ("\\bf~^", r"\textbackslash{}bf\textasciitilde{}\textasciicircum{}"),
        ("[0, 5)", "{[}0, 5)"),
        ("a--b\nc", "a-{}-b c"),
    ],
)
def test_latex(label, expected):
    row = render(table(label), "latex", labels=1).splitlines()[4]
    assert " ".join(row.split()) == rf"{expected} & $-$1.5 \\"


def test_text_aligns_wide_letters_and_spells_out_controls():
    frame = pd.DataFrame({"group": ["東京", "a\nb\x1b"], "x": ["1.0", "10.0"]})
    assert render(frame, "text", labels=1).splitlines()[2:] == ["東京      1.0", r"a b\x1b  10.0"]
