# Each target sets up what it needs: a .venv with the versions pinned in requirements.lock.

PYTHON ?= python3
BIN := .venv/bin
PINNED := --quiet --constraint requirements.lock
PIP := $(BIN)/pip install --disable-pip-version-check $(PINNED)
UV := $(BIN)/uv pip install --python $(BIN)/python $(PINNED)
# uv is several times quicker. pip is for where only its own settings lead to a package index.
install = $(UV) --editable $(1) || $(PIP) --editable $(1)
SERVICE := .venv/service-installed
TOOLS := .venv/tools-installed
PEERS := .venv/peers-installed

# uv compiles no bytecode, so Python must be able to keep what it compiles on first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve demo test lint bench lock

serve: $(SERVICE)
	$(BIN)/subspaced serve $(ARGS)

demo: $(SERVICE)
	$(BIN)/subspaced demo

test: $(TOOLS)
	$(BIN)/pytest --numprocesses=2 $(ARGS)

lint: $(TOOLS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(PEERS)
	$(BIN)/python -m benchmarks $(ARGS)

# After a change to the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
lock: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version=3.11 --all-extras --no-header \
		--no-annotate --output-file=requirements.lock $(ARGS) pyproject.toml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "subspaced needs Python 3.11 or newer. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(PIP) uv

$(SERVICE): pyproject.toml requirements.lock | $(BIN)/uv
	$(call install,.)
	@touch $@

$(TOOLS): pyproject.toml requirements.lock | $(BIN)/uv
	$(call install,'.[dev]')
	@touch $@ $(SERVICE)

$(PEERS): $(TOOLS)
	$(call install,'.[bench]')
	@touch $@
