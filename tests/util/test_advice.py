"""Commands that drmlib tells its users to type."""

import json
import re
import shlex
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drmlib._util import extras
from drmlib._util.shell import command_line

AWKWARD = ["", "a b", 'say "hi"', "it's", "R&D", "%PATH%", "5%", "C:\\my data\\", "$HOME", "a>b^"]


def test_this_platforms_shell_passes_every_word_on_unchanged():
    show = "import json, sys; print(json.dumps(sys.argv[1:]))"
    command = command_line([sys.executable, "-c", show, *AWKWARD])
    assert json.loads(subprocess.check_output(command, shell=True)) == AWKWARD


def test_plain_windows_words_are_left_bare_and_others_get_double_quotes():
    words = ["drmlib", Path("wages.csv"), "C:\\data\\a.csv", "--value", "pay (R&D)"]
    expected = 'drmlib wages.csv C:\\data\\a.csv --value "pay (R&D)"'
    assert command_line(words, windows=True) == expected


def through_cmd(line):
    """What cmd.exe hands to a program, by its documented rules, if the variable x is set."""
    pieces = line.replace("%x%", "expanded").split('"')
    assert not re.search(r"[&|<>()]", "".join(pieces[::2]))
    pieces[::2] = [re.sub(r"\^(.)", r"\1", piece) for piece in pieces[::2]]
    return '"'.join(pieces)


def as_argv(line):
    """Split as in Microsoft's "Parsing C command-line arguments"."""
    words, quoted = [""], False
    while line:
        slashes = re.match(r'(\\*)"', line)
        if slashes:
            words[-1] += "\\" * (len(slashes[1]) // 2)
            line = line[slashes.end() :]
            if len(slashes[1]) % 2:
                words[-1] += '"'
            elif quoted and line.startswith('"'):
                words[-1], line = words[-1] + '"', line[1:]
            else:
                quoted = not quoted
        elif line[0] == " " and not quoted:
            words, line = [*words, ""], line[1:]
        else:
            words[-1], line = words[-1] + line[0], line[1:]
    return words


@settings(derandomize=True, max_examples=300)
@given(st.lists(st.text("x%\\\" &^'é(", max_size=7), min_size=1, max_size=3))
def test_any_words_survive_the_rules_of_cmd_and_of_posix(words):
    assert as_argv(through_cmd(command_line(words, windows=True))) == words
    assert shlex.split(command_line(words, windows=False)) == words


@pytest.fixture
def advice_after_install_from(tmp_path, monkeypatch):
    def advice(origin):
        (tmp_path / "METADATA").write_text(
            "Name: drmlib\nRequires-Dist: numpy>=2\nRequires-Dist: typst>=0.13; extra == 'pdf'\n"
            "Requires-Dist: dask; extra == 'dask'\n"
        )
        if origin:
            (tmp_path / "direct_url.json").write_text(json.dumps(origin))
        monkeypatch.setattr(extras, "_ABOVE_PACKAGE", tmp_path)
        monkeypatch.setattr(metadata, "distribution", lambda _: metadata.PathDistribution(tmp_path))
        return extras.install_advice("pdf").partition(" -m pip install ")[2]

    return advice


def from_git(url):
    return {"url": url, "vcs_info": {"vcs": "git", "commit_id": "abc123"}}


def test_a_clone_is_named_by_its_whole_path():
    root = Path(__file__).parents[2]
    assert extras.install_advice("dask").endswith(command_line(["install", "-e", f"{root}[dask]"]))


@pytest.mark.parametrize("url", ["https://example.org/drmlib.git", "ssh://git@example.org/drmlib"])
def test_a_git_install_is_named_by_its_url_and_commit(advice_after_install_from, url):
    expected = command_line([f"drmlib[pdf] @ git+{url}@abc123"])
    assert advice_after_install_from(from_git(url)) == expected


@pytest.mark.parametrize(
    "origin",
    [
        None,
        {"url": "file:///gone/drmlib-1-py3-none-any.whl", "archive_info": {}},
        from_git("https://me:secret@example.org/drmlib.git"),
        from_git("https://secret@example.org/drmlib.git"),
        from_git("file:///a/clone"),
        from_git("https://example.org/drmlib.git?token=secret"),
    ],
)
def test_otherwise_the_extras_packages_are_named_and_no_secret(advice_after_install_from, origin):
    assert advice_after_install_from(origin) == command_line(["typst>=0.13"])
