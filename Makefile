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

# Each step of the reference run is a file or folder in $(NEW), which gets its name only when the step
# has finished. After an interruption or a failure, `make reference` does only the missing steps.
NEW := results/reference.new
SETS := alo broadie-detemple hard dividends heston jumps
BENCH_PARTS := lattices sampling prices contracts stochastic chains
# The benchmark compiles the kernels, so that `reproduce` spends its time on measuring.
STEPS := $(BENCH_PARTS:%=bench-%.json) $(SETS:%=accuracy-%) reproduce before whole after
FULL_SCALE := $(BIN)/fastopt run --tuning paper --solver ql-bopm --T 2^19 --threads 1 --no-accuracy

# Runs a fastopt command whose output folder becomes the target.
define step
rm -rf $@.part
$(1) --anonymous --out $@.part
mv $@.part $@
endef

reference: $(READY)  ## replace results/reference/; needs an idle machine, valgrind and two hours
	@command -v valgrind > /dev/null || { echo "make reference needs valgrind"; exit 1; }
	$(MAKE) --jobs 1 --keep-going $(STEPS:%=$(NEW)/%)
	rm -rf results/reference
	mkdir -p results/reference/accuracy
	cp $(foreach name,reproduce before whole after,$(NEW)/$(name)/run-*.parquet) results/reference
	cp $(SETS:%=$(NEW)/accuracy-%/run-*.parquet) results/reference/accuracy
	cp $(BENCH_PARTS:%=$(NEW)/bench-%.json) results/reference
	$(MAKE) figures
	rm -rf $(NEW)

$(NEW)/reproduce:
	$(call step,$(BIN)/fastopt reproduce)

$(NEW)/accuracy-%:
	$(call step,$(BIN)/fastopt accuracy --set $*)

# A missed target fails the script but is still a result. A crash saves nothing, and fails `mv`.
$(NEW)/bench-%.json:
	mkdir -p $(NEW)
	-$(BIN)/python scripts/speed/bench.py $* --save $@.part
	mv $@.part $@

# The check of sampling at full scale. Within this budget the solve times out, and is sampled.
$(NEW)/before $(NEW)/after:
	$(call step,$(FULL_SCALE) --budget 45 --repeats 6)

$(NEW)/whole:
	$(call step,$(FULL_SCALE) --budget none --repeats 1)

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
