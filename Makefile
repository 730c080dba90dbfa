PYTHON ?= python3
VENV ?= .venv
SITE ?= site
BIN = $(VENV)/bin

.PHONY: demo test lint docs notebooks bench calibrate clean

demo: $(VENV)/.installed  ## Certify two Bell pairs on Aer
	$(BIN)/qkred run example:two_bell_pairs.qasm --a 0,1 --b 2,3 --seed 1
	@printf '\nTo use the qkred command in this shell, run:\n  source "%s/bin/activate"\n' '$(VENV)'

test: $(VENV)/.dev  ## Run the tests, one process a core
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -q

lint: $(VENV)/.dev  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev  ## Build the manual into site/, and fail on any broken link
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --site-dir $(SITE)

notebooks: $(VENV)/.dev  ## Execute every notebook; NOTEBOOK_FLAGS=--check leaves the files as they are
	$(BIN)/python notebooks/execute.py $(NOTEBOOK_FLAGS)

bench: $(VENV)/.dev  ## Measure speed and memory against peers; ROWS="name …" chooses rows
	$(BIN)/python -m benchmarks $(ROWS)

calibrate: $(VENV)/.installed  ## Measure error rates and power; a rerun continues
	$(BIN)/qkred calibrate

clean:
	rm -rf $(VENV) dist site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ $(VENV)/.installed
