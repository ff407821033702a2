"""Rewrite requirements.txt with the newest versions that pyproject.toml allows.

Run it with the oldest Python that drmlib supports, so that the versions install on all of them.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HEADER = (
    "# The versions that `make` installs, and that made the notebooks' outputs. See `make pins`."
)


def main():
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed"]
    report = subprocess.check_output([*pip, "--report", "-", "-e", ".[dev]"], cwd=ROOT)
    packages = [entry["metadata"] for entry in json.loads(report)["install"]]
    versions = {re.sub(r"[-_.]+", "-", p["name"]).lower(): p["version"] for p in packages}
    pins = [f"{name}=={versions[name]}" for name in sorted(versions) if name != "drmlib"]
    (ROOT / "requirements.txt").write_text("\n".join([HEADER, *pins, ""]))


if __name__ == "__main__":
    main()
