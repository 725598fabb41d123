# `make repro` and `make test` need Python 3.11+, git and make. They set up .venv themselves.
PYTHON ?= python3
BIN := .venv/bin
# The pipeline's stages call `it2cfnn`, so the environment must come first on PATH.
RUN := PATH="$$PWD/$(BIN):$$PATH" DVC_NO_ANALYTICS=1 MLFLOW_DISABLE_TELEMETRY=true
# Many containers set this. Each stage, and each command that a test starts, would then compile its
# imports anew, which takes three times as long as loading them.
unexport PYTHONDONTWRITEBYTECODE
# A broken link is a warning, and so fails the build.
SITE := $(RUN) sphinx-build --quiet --fresh-env --fail-on-warning docs build/site

.PHONY: repro test pytest lint docs ui

repro: .venv/installed .git
	$(RUN) dvc repro

test: lint pytest

lint: .venv/installed-dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(SITE)

pytest: .venv/installed-dev
	$(RUN) OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
		pytest -n 2 --dist loadfile --no-loadscope-reorder --durations 10

docs: .venv/installed-dev
	$(RUN) python -m docs.reference
	$(SITE)
	@echo "Open build/site/index.html"

ui: .venv/installed
	$(RUN) it2cfnn ui

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "it2cfnn needs Python 3.11 or newer. Name one: make PYTHON=python3.12 ..." >&2; exit 2; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/installed

# DVC needs a repository, which a ZIP download lacks.
.git:
	git init --quiet
