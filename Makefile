# Every command sets up .venv first if it has to. docs/development.md describes them.

PYTHON ?= python3
JOBS ?= 2
BIN := .venv/bin
READY := .venv/.ready
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

.PHONY: help setup lab test lint notebooks site bench handout-check install-check pins

help:
	@echo "make lab | test | lint | notebooks | site | bench | handout-check | install-check | pins"

setup: $(READY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "drmlib needs Python 3.11 or later, but $(PYTHON) gives: $$($(PYTHON) -V 2>&1)."; \
	  echo "Install a newer one and name it, as in: make lab PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv

$(READY): pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing into .venv. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt -e '.[dev]'
	@touch $@

lab: $(READY)
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/08_ces_income.ipynb \
	  $$([ "$$(id -u)" != 0 ] || echo --allow-root) $(ARGS)

# A notebook's cells share a kernel, so each file stays on one worker.
test: $(READY)
	$(ONE_THREAD) $(BIN)/python -m pytest -n $(JOBS) --dist loadfile -rfEs \
	  --nbval --nbval-current-env notebooks tests $(ARGS)

handout-check: $(READY)
	$(ONE_THREAD) $(BIN)/python -m pytest -n $(JOBS) --every-handout tests/test_handout.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)
	$(BIN)/python scripts/notebooks.py $(NOTEBOOKS)

site: $(READY)
	$(BIN)/python scripts/build_site.py

bench: $(READY)
	$(ONE_THREAD) $(BIN)/python benchmarks/speed.py
	$(ONE_THREAD) $(BIN)/python benchmarks/sliders.py

install-check: $(READY)
	$(ONE_THREAD) $(BIN)/python scripts/check_install.py

pins:
	$(PYTHON) scripts/pin_versions.py
