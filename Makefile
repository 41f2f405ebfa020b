PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint mutants bench clean

demo: .venv/installed
	@$(BIN)/cardswitch demo

# Many tests wait for real servers, so even two cores keep five workers going.
test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 5 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

mutants: .venv/installed-mutants
	$(BIN)/python tests/mutants.py $(if $(WORKERS),--max-children $(WORKERS))

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv .mutants

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/installed

.venv/installed-mutants: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[mutants]'
	@touch $@ .venv/installed .venv/installed-dev

cardswitch/scenario.schema.json: loadtest/scenarios/schema.py ivr/languages/en.toml | .venv/installed
	$(BIN)/python -m loadtest.scenarios.schema > $@

cardswitch/tariff.schema.json: $(wildcard switch/tariff/*schema.py) | .venv/installed
	$(BIN)/python -m switch.tariff.json_schema > $@
