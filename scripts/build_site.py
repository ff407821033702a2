"""Build the course and the docs into build/site, with warnings as errors.

Sphinx reads one folder, so the pages and the notebooks are first copied into one, laid out as in
the repository. Links between them then work on the site as they do on GitHub.
"""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import main as sphinx_build

ROOT = Path(__file__).resolve().parents[1]
FRONT_PAGE = """<!DOCTYPE html>
<meta http-equiv="refresh" content="0; url=docs/index.html">
<title>drmlib</title>
<a href="docs/index.html">drmlib</a>
"""


def main():
    source, site = ROOT / "build" / "site-source", ROOT / "build" / "site"
    for folder in (source, site):
        shutil.rmtree(folder, ignore_errors=True)
    for name in ("docs", "notebooks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns(".*"))
    options = ["-q", "-W", "--keep-going", "-c", source / "docs", "-d", source / ".doctrees"]
    if status := sphinx_build([str(argument) for argument in (*options, source, site)]):
        return status
    (site / "index.html").write_text(FRONT_PAGE)
    print(f"Open {site.relative_to(ROOT) / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
