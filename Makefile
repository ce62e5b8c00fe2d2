PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP_INSTALL := -m pip install --quiet --prefer-binary
INSTALL := $(BIN)/python $(PIP_INSTALL) --constraint constraints.txt
LAYERS := assets controllers networks scenarios sim
TREE ?= build/tree
LOWEST ?= build/lowest
# Between them, these use every dependency.
LOWEST_TESTS := tests/app/cli/test_command_line.py tests/app/report tests/app/stepping tests/app/studies \
	tests/app/test_mosaik.py \
	tests/assets/billing/test_bills_by_hand.py \
	tests/controllers/exact/test_exact.py tests/controllers/exact/test_plug_ins.py \
	tests/controllers/exact/test_scale.py tests/controllers/exact/test_stages.py \
	tests/networks/test_pandapower_copies.py tests/networks/test_power_flow.py tests/networks/test_ratings.py \
	tests/networks/test_pandapower_nets.py \
	tests/scenarios tests/sim/plants

# setuptools announces every editable install with a warning.
$(VENV)/.product $(LOWEST)/.installed: export PYTHONWARNINGS = ignore:Editable installation

.PHONY: demo test test-lowest lint types bench

demo: $(VENV)/.product
	$(BIN)/hearthgrid run ieee69-chp --out results/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2

# Old libraries warn of each other's deprecations, and another Numba would overwrite the usual cache.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/python -m pytest -n 2 --disable-warnings \
		-o filterwarnings=error::RuntimeWarning $(LOWEST_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and the layer check need the folders nested as they are once installed.
types: $(VENV)/.dev
	rm -rf $(TREE)/hearthgrid && mkdir -p $(TREE)
	cp -rp app $(TREE)/hearthgrid && cp -rp $(LAYERS) $(TREE)/hearthgrid/
	cd $(TREE) && $(BIN)/mypy --strict --config-file $(CURDIR)/pyproject.toml -p hearthgrid
	cd $(TREE) && $(BIN)/lint-imports $(CURDIR)/pyproject.toml

bench: $(VENV)/.bench
	$(INSTALL) --no-deps --group bench-mealpy
	$(BIN)/python benchmarks/run_all.py

$(VENV)/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	$(INSTALL) --editable .
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python $(PIP_INSTALL) "pip>=25.1"
	$(LOWEST)/bin/python $(PIP_INSTALL) --constraint $(LOWEST)/constraints.txt --editable ".[dask,fmi,gym,mosaik]" --group test
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.product
	$(INSTALL) --group $*
	touch $@
