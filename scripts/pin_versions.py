"""Pin the dependencies in requirements.txt, so that they install from wheels on every platform.

    python scripts/pin_versions.py             change only the pins that pyproject.toml forces
    python scripts/pin_versions.py --upgrade   take the newest versions
    python scripts/pin_versions.py --check     resolve the pins for each platform and Python

Resolving shows that the wheels exist and agree with each other. It runs none of them.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PINS = ROOT / "requirements.txt"
HEADER = "# The versions that `make` installs. `make pins` writes this file.\n"

PYTHONS = ["3.11.2", "3.11.9", "3.12", "3.13", "3.14", "3.15"]  # Debian 12 has the first
PLATFORMS = {
    "x86_64-manylinux_2_28": ("linux", "x86_64"),
    "aarch64-manylinux_2_28": ("linux", "aarch64"),
    "x86_64-pc-windows-msvc": ("win32", "AMD64"),
    "aarch64-apple-darwin": ("darwin", "arm64"),
    "x86_64-apple-darwin": ("darwin", "x86_64"),
}
# Here only the library is checked, and no extra: typst has no wheel.
WINDOWS_ON_ARM = [("aarch64-pc-windows-msvc", python) for python in ("3.12", "3.13", "3.14")]


def resolve(*options, folder=ROOT):
    """Run uv's resolver on pyproject.toml. It may use no source package but a pure Python one."""
    command = [sys.executable, "-m", "uv", "pip", "compile", ROOT / "pyproject.toml", *options]
    command += ["--only-binary=:all:", "--no-binary=odfpy", "--no-header", "--no-annotate"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def write(upgrade):
    minor_versions = sorted({".".join(python.split(".")[:2]) for python in PYTHONS})
    required = [
        f"sys_platform == '{system}' and platform_machine == '{machine}' "
        f"and python_version == '{python}'"
        for system, machine in PLATFORMS.values()
        for python in minor_versions
    ]
    with tempfile.TemporaryDirectory() as folder:
        settings = f"[tool.uv]\nrequired-environments = {json.dumps(required)}\n"
        Path(folder, "pyproject.toml").write_text(settings)
        draft = Path(folder, "pins.txt")
        draft.write_text("" if upgrade else PINS.read_text())  # uv keeps the pins that it finds
        options = ["--all-extras", "--universal", f"--python-version={PYTHONS[0]}", "-o", draft]
        resolved = resolve(*options, folder=folder)
        if resolved.returncode:
            sys.exit(resolved.stderr)
        PINS.write_text(HEADER + draft.read_text(), newline="\n")


def fault(platform, python):
    """Why the pins do not install there, or None if they do."""
    options = [f"--python-platform={platform}", f"--python-version={python}", "-c", PINS]
    resolved = resolve(*options, *(["--all-extras"] if platform in PLATFORMS else []))
    if resolved.returncode:
        return resolved.stderr
    pinned = {line.partition(" ;")[0] for line in PINS.read_text().splitlines()}
    loose = set(resolved.stdout.split()) - pinned
    return f"not pinned: {', '.join(sorted(loose))}" if loose else None


def check():
    targets = [(platform, python) for platform in PLATFORMS for python in PYTHONS] + WINDOWS_ON_ARM
    with ThreadPoolExecutor(4) as pool:  # Most of the time is spent waiting for the index.
        texts = list(pool.map(lambda target: fault(*target), targets))
    faults = {target: text for target, text in zip(targets, texts, strict=True) if text}
    for (platform, python), text in faults.items():
        print(f"Python {python} on {platform}: {text}", file=sys.stderr)
    print(f"The pins resolve to wheels on {len(targets) - len(faults)} of {len(targets)} targets.")
    return int(bool(faults))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--upgrade", action="store_true", help="take the newest versions")
    action.add_argument("--check", action="store_true", help="resolve the pins, and write nothing")
    options = parser.parse_args()
    if not options.check:
        write(options.upgrade)
    return check()


if __name__ == "__main__":
    sys.exit(main())
