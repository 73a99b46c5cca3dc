PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/installed
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: demo test test-slow lint smoke bench paper reference reference-runs figures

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
	$(BIN)/python scripts/docs/write_tables.py --check

smoke: $(READY)  ## the smoke benchmark, from a wheel and from a git URL, outside the checkout
	$(BIN)/python scripts/release/smoke.py

bench: $(READY)  ## the speed targets; needs an idle machine
	$(BIN)/python scripts/speed/bench.py

paper: $(READY)  ## the full experiment
	$(BIN)/fastopt run --config paper --estimate
	$(BIN)/fastopt run --config paper
	$(BIN)/fastopt plot results
	$(BIN)/fastopt report results

NEW := results/reference.new
FULL_SCALE := $(BIN)/fastopt run --tuning paper --solver ql-bopm --T 2^19 --threads 1 \
  --no-accuracy --anonymous --out $(NEW)

reference: $(READY)  ## replace results/reference/; needs an idle machine, valgrind and two hours
	rm -rf $(NEW)
	$(BIN)/fastopt reproduce --anonymous --out $(NEW)
	$(FULL_SCALE) --budget 45 --repeats 6  # times out, and is sampled
	$(FULL_SCALE) --budget none --repeats 1
	$(FULL_SCALE) --budget 45 --repeats 6
	for set in alo broadie-detemple hard dividends heston jumps; do \
	  $(BIN)/fastopt accuracy --set $$set --anonymous --out $(NEW)/accuracy || exit; \
	done
	-$(BIN)/python scripts/speed/bench.py --save $(NEW)/bench.json
	rm -rf results/reference
	mv $(NEW) results/reference
	$(MAKE) figures

figures: $(READY)  ## redo the pictures and tables that the docs show
	rm -rf results/reference/figures
	$(BIN)/fastopt plot results/reference --format png
	$(BIN)/fastopt plot results/reference/accuracy --format png
	cp results/reference/accuracy/figures/accuracy_alo.png docs/accuracy.png
	$(BIN)/python scripts/docs/draw_recursion.py docs/recursion.png
	$(BIN)/python scripts/docs/draw_leap.py docs/leap.png
	$(BIN)/python scripts/docs/write_tables.py

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastopt needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
