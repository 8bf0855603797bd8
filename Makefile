PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick lint format docs bench clean

run: .venv/installed
	$(BIN)/sweep run experiments/two_city.toml --overwrite

test: .venv/installed
	$(BIN)/python -m pytest -q --numprocesses auto

# Only the tests that wait for no compiler, algebra or report.
quick: .venv/installed
	$(BIN)/python -m pytest -q --numprocesses auto -m 'not compiles and not slow'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# The manual as a site, in site/. A broken link or a page missing from mkdocs.yml is an error.
docs: .venv/installed
	$(BIN)/mkdocs build --strict

# One benchmark alone: make bench ONLY=fixed_step
bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf site .venv .mypy_cache .pytest_cache .ruff_cache

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "episweep needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv/installed-bench: .venv/installed
	$(BIN)/python -m pip install --quiet --prefer-binary --editable '.[bench]'
	touch $@
