PYTHON ?= python3
BIN := .venv/bin
# Tests start many processes, and each would otherwise compile the project again.
unexport PYTHONDONTWRITEBYTECODE

# Of pip's variables, the first reaches the build backend until pip 26.2, and the second from 25.3.
PINNED := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt
INSTALL := $(PINNED) $(BIN)/python -m pip install --quiet --disable-pip-version-check
RESOLVE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
UPGRADE ?= --upgrade

.PHONY: demo test lint docs benchmarks paper oracles pins

demo: .venv/installed
	$(BIN)/walkcensus demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python -m docs.references
	$(BIN)/python -m docs.examples
	$(BIN)/mkdocs build --strict

paper: .venv/installed
	$(BIN)/python -m benchmarks.paper

benchmarks: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks

# A second opinion on predictions, for the tests alone. Its other dependencies are not needed.
oracles: .venv/installed-dev
	$(INSTALL) statsmodels
	$(INSTALL) --no-deps ppi-python

# Besides the project's needs: those of its build, of a build from source, and of the oracles.
pins: | $(BIN)/python
	$(INSTALL) uv
	printf '%s\n' editables setuptools statsmodels uv | \
		$(RESOLVE) $(UPGRADE) --all-extras pyproject.toml - --output-file constraints.txt
	echo ppi-python | $(RESOLVE) --no-deps - --output-file .venv/oracle.txt $(UPGRADE)
	cat .venv/oracle.txt >>constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@ .venv/installed
