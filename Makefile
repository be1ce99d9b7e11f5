# Needs only Python 3.11 to 3.13 and make. Everything is installed into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Compiling every installed module takes minutes, so each is compiled when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs

demo: $(VENV)/.has-plot
	mkdir -p out
	$(BIN)/tailshrink complete examples/counties.csv -o out/filled.csv --report out/report.html
	$(BIN)/python examples/compare.py out/filled.csv
	$(BIN)/python examples/wrong_cells.py out/spoilt.csv
	$(BIN)/tailshrink clean out/spoilt.csv --cells out/suspects.csv --report out/suspects.html

# Each core runs tests, so idle BLAS threads would only spin. Tests of threads ask for their own.
test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --fail-on-warning docs out/site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
