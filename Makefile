PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --constraint constraints.txt
LAYERS := assets controllers networks scenarios sim
TREE ?= build/tree

.PHONY: demo test lint types bench

demo: $(VENV)/.product
	$(BIN)/hearthgrid run ieee69-chp --gap 0.005 --out results/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and the layer check need the folders nested as they are once installed.
types: $(VENV)/.dev
	rm -rf $(TREE)/hearthgrid && mkdir -p $(TREE)
	cp -rp app $(TREE)/hearthgrid && cp -rp $(LAYERS) $(TREE)/hearthgrid/
	cd $(TREE) && $(BIN)/mypy --strict --config-file $(CURDIR)/pyproject.toml -p hearthgrid
	cd $(TREE) && $(BIN)/lint-imports --config $(CURDIR)/pyproject.toml

bench: $(VENV)/.bench
	$(INSTALL) --no-deps --group bench-mealpy
	$(BIN)/python benchmarks/run_all.py

# setuptools announces every editable install with a warning.
$(VENV)/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	PYTHONWARNINGS="ignore:Editable installation" $(INSTALL) --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.product
	$(INSTALL) --group $*
	touch $@
