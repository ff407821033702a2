"""pyproject.toml, environment.yml and requirements.txt say the same."""

import re
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.notebooks import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_follows_pyproject():
    *conda, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    checking = [line for line in EXTRAS["test"] if Requirement(line).name in ("pytest", "nbval")]
    python = f"python{PROJECT['requires-python']}"
    assert sorted(conda) == sorted([python, *PROJECT["dependencies"], *checking, "pip"])
    assert by_pip == {"pip": ["-e ."]}
    essential = {"numpy", "scipy", "pandas", "matplotlib", "ipywidgets", "jupyterlab", "nbval"}
    assert essential <= {Requirement(line).name for line in conda}


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = (ROOT / "requirements.txt").read_text().splitlines()[1:]
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    pins = dict(line.split("==") for line in lines)
    for group in (PROJECT["dependencies"], *EXTRAS.values()):
        for needed in map(Requirement, group):
            if needed.name != "drmlib":
                assert pins[canonicalize_name(needed.name)] in needed.specifier, needed
