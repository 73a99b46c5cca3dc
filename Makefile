PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/installed
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow lint smoke bench paper reference figures

demo: $(READY)  ## two minutes on the paper's claims: the figures and the report
	$(BIN)/fastopt reproduce --time 2m

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python scripts/write_tables.py --check

smoke: $(READY)  ## the smoke benchmark, from a wheel and from a git URL, outside the checkout
	$(BIN)/python scripts/smoke.py

bench: $(READY)  ## the speed targets; needs an idle machine
	$(BIN)/python scripts/bench.py

paper: $(READY)  ## the full experiment
	$(BIN)/fastopt run --config paper --estimate
	$(BIN)/fastopt run --config paper
	$(BIN)/fastopt plot results
	$(BIN)/fastopt report results

reference: $(READY)  ## replace results/reference/; needs an idle machine, valgrind and an hour
	rm -rf results/reference.new
	$(BIN)/fastopt run --config reference --out results/reference.new
	$(BIN)/fastopt reproduce --time 45m --anonymous --out results/reference.new
	-$(BIN)/python scripts/bench.py --save results/reference.new/bench.json
	rm -rf results/reference
	mv results/reference.new results/reference
	$(MAKE) figures

figures: $(READY)  ## redo the pictures and tables that the docs show
	$(BIN)/fastopt plot results/reference
	cp results/reference/figures/*/accuracy.png docs/accuracy.png
	$(BIN)/python scripts/draw_recursion.py docs/recursion.png
	$(BIN)/python scripts/draw_leap.py docs/leap.png
	$(BIN)/python scripts/write_tables.py

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastopt needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
