PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Python imports the compiled kernel in the place of its source, so a change must rebuild it.
TYPES := $(shell find core agents coordinator -name '*.pxd')
BUILD := pyproject.toml hatch_build.py $(TYPES) $(TYPES:.pxd=.py)

.PHONY: demo test lint exhaustive plants campaign install-test size-accuracy benchmarks

demo: $(VENV)/installed
	$(BIN)/zonefleet run demo

# Tests start many processes. Where Python writes no bytecode, each would compile the source anew.
test: $(VENV)/installed-dev tests/vda5050/node_modules
	$(BIN)/python -m compileall -q core agents coordinator zonefleet
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# These are slow, and are not part of `make test`.
exhaustive: $(VENV)/installed-dev
	EXHAUSTIVE=1 $(BIN)/pytest -n 2 -m long
	EXHAUSTIVE=1 $(BIN)/pytest -s tests/model/test_isolation.py tests/model/test_priority.py tests/graphs tests/model/test_closing.py -k every_state
	EXHAUSTIVE=1 $(BIN)/pytest -s tests/dispatch/test_floor.py -k levels_off
	EXHAUSTIVE=1 $(BIN)/pytest tests/fleet tests/live tests/operating tests/safety -k "vessel_is_discharged \
		or wherever_a_wreck or demo_on_both or jobs_end_exactly_once or draws_sound_layouts"
	EXHAUSTIVE=1 $(BIN)/pytest tests/demand/test_size_steady.py tests/live/test_live_warehouse.py
	EXHAUSTIVE=1 $(BIN)/pytest tests/firmware -k "planted_bugs or a_cluster"
	ZONEFLEET_PARKED_HOURS=48 ZONEFLEET_KIT_JOBS=30 $(BIN)/pytest tests/vda5050 -k "long_parked or kit_plant"

plants: $(VENV)/installed-dev
	PLANT_TESTS=1 $(BIN)/pytest -s tests/importing/test_public_layouts.py

campaign: $(VENV)/installed
	$(BIN)/zonefleet campaign --seeds 1000

install-test: $(VENV)/installed-dev
	INSTALL_TESTS=1 $(BIN)/pytest tests/deploy/test_installing.py

size-accuracy: $(VENV)/installed
	$(BIN)/python -m benchmarks.size_accuracy

benchmarks: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

# Without npm, the test that needs it is skipped.
tests/vda5050/node_modules: tests/vda5050/package.json
	if command -v npm >/dev/null; then \
		npm install --silent --no-package-lock --prefix tests/vda5050 && touch $@; fi

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILD) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
