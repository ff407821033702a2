# Each command first installs what it uses into .venv. docs/development.md describes them.

PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin
# An empty file, $(HAS)-NAME, records that the extra NAME is installed.
HAS := .venv/.has
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest -n $(JOBS) -rfEs
COMMANDS := lab test lint notebooks site bench setup pins \
  handout-check released-check install-check pins-check floors-check

.PHONY: help $(COMMANDS)

help:
	@echo "make COMMAND, which is one of: $(COMMANDS)"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "drmlib needs Python 3.11 or later, but $(PYTHON) gives: $$($(PYTHON) -V 2>&1)."; \
	  echo "Install a newer one and name it, as in: make lab PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv

$(HAS)-%: pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing into .venv. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt \
	  -e '$(if $(filter library,$*),.,.[$*])'
	@touch $@

# uv comes alone, since the pins may be out of date when it is needed.
$(BIN)/uv: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt uv

setup: $(HAS)-dev
	@touch $(addprefix $(HAS)-,library test lint docs bench)

lab: $(HAS)-library
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb \
	  $$([ "$$(id -u)" != 0 ] || echo --allow-root) $(ARGS)

# A notebook's cells share a kernel, so each file stays on one worker.
test: $(HAS)-test
	$(PYTEST) --dist loadfile --nbval --nbval-current-env notebooks tests drmlib $(ARGS)

lint: $(HAS)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

notebooks: $(HAS)-library
	$(BIN)/python scripts/notebooks.py $(NOTEBOOKS)

site: $(HAS)-docs
	$(BIN)/python scripts/build_site.py

bench: $(HAS)-bench
	$(ONE_THREAD) $(BIN)/python benchmarks/speed.py
	$(ONE_THREAD) $(BIN)/python benchmarks/sliders.py

handout-check: $(HAS)-test
	$(PYTEST) --every-notebook tests/course/test_grading.py

released-check: $(HAS)-test
	$(PYTEST) -m slow tests/released

install-check: | $(BIN)/pip
	$(ONE_THREAD) $(BIN)/python scripts/check_install.py

pins: $(BIN)/uv
	$(BIN)/python scripts/pin_versions.py $(ARGS)

pins-check: $(BIN)/uv
	$(BIN)/python scripts/pin_versions.py --check

# Saved outputs come from the pinned versions, so here the notebooks run for errors only.
# ipywidgets 7 needs version 1 of its JupyterLab extension, but 7.7.1 does not say so.
floors-check: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/floors
	$(BIN)/uv pip install --quiet --python build/floors --resolution lowest-direct -e '.[test]' \
	  'jupyterlab-widgets>=1.1.11,<2'
	$(ONE_THREAD) build/floors/bin/python -m pytest -n $(JOBS) -rfEs --dist loadfile \
	  --nbval-lax --nbval-current-env notebooks tests drmlib $(ARGS)
