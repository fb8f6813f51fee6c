# SCALE=quick       a labelled preview from four boxes
# HALOES='pattern'  N-body catalogues in place of simulated haloes, one match per box
# RUN='--jobs 8'    more options for `decorrelate reproduce`
PYTHON ?= python3
SCALE := $(DECORRELATE_SCALE)
HALOES := $(DECORRELATE_HALOES)
BIN := .venv/bin

export DECORRELATE_SCALE = $(SCALE)
# Chapters run in notebooks/, so a relative pattern is anchored here.
export DECORRELATE_HALOES = $(if $(filter-out /% ~%,$(firstword $(HALOES))),$(CURDIR)/)$(HALOES)
# The reference notebooks hold the numbers of the default suite.
DEFAULT := DECORRELATE_SCALE= DECORRELATE_HALOES=
# Several processes share the cores, so each gets one thread, and none may spin while it waits.
SHARED := OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive
PARALLEL := -n auto --maxprocesses 4 --dist loadscope --no-loadscope-reorder

.PHONY: book test nbval setup lint references seeds calibrate bench clean

book: setup
	$(BIN)/decorrelate reproduce --book $(RUN)
	rm -rf _build
	$(BIN)/jupyter-book build . --all -W --keep-going

test: setup
	$(DEFAULT) $(BIN)/decorrelate reproduce --book $(RUN) > /dev/null
	$(DEFAULT) $(SHARED) $(BIN)/pytest --nbval $(PARALLEL)

nbval: setup
	$(DEFAULT) $(BIN)/decorrelate reproduce --book $(RUN) > /dev/null
	$(SHARED) $(BIN)/pytest --nbval notebooks $(PARALLEL)

setup:
	@PYTHON='$(PYTHON)' bash .ci/setup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

references: setup
	$(DEFAULT) $(BIN)/decorrelate reproduce --book $(RUN) > /dev/null
	$(DEFAULT) $(SHARED) $(BIN)/python tests/references.py $(CHAPTERS)

seeds: setup
	$(DEFAULT) $(BIN)/python tests/benchmarks/seeds.py

calibrate: setup
	$(BIN)/python tests/benchmarks/calibrate.py

bench: setup
	$(BIN)/pip install --quiet -c constraints.txt -e '.[bench]'
	$(DEFAULT) $(BIN)/python tests/benchmarks/speed.py

clean:
	rm -rf _build .cache
