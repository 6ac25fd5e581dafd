# Each target sets up what it needs: a .venv with the versions pinned in requirements.lock.

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock
SERVICE := .venv/service-installed
TOOLS := .venv/tools-installed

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

bench: $(TOOLS)
	$(BIN)/python -m benchmarks $(ARGS)

# After a change to the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
lock: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/uv pip compile --quiet --universal --python-version=3.11 --extra=dev --no-header \
		--no-annotate --output-file=requirements.lock $(ARGS) pyproject.toml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "subspaced needs Python 3.11 or newer. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(SERVICE): pyproject.toml requirements.lock | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

$(TOOLS): pyproject.toml requirements.lock | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(SERVICE)
