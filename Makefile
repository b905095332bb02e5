PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: study test quick speed lint types docs links

study: $(VENV)/.run
	$(BIN)/mmopt reproduce $(ARGS)

# With worksteal the workers start far apart in the list of tests, so one seldom waits while the other compiles.
test: $(VENV)/.dev links
	$(BIN)/pytest -q -n auto --dist worksteal $(ARGS)

quick: $(VENV)/.dev links
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow' $(ARGS)

speed: $(VENV)/.dev
	$(BIN)/python tools/speed.py $(ARGS)

lint: $(VENV)/.dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .linked && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../pyproject.toml

types: $(VENV)/.dev links
	cd .linked && $(abspath $(BIN))/mypy --config-file ../pyproject.toml --cache-dir ../.mypy_cache -p mmopt

# Any warning fails the build, and a broken link is a warning.
docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -E --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "The manual is build/site/index.html"

links: | $(BIN)/python
	@$(BIN)/python tools/link_tree.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mmopt needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	@touch $@ $(VENV)/.run
