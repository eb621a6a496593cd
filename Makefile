# Needs only Python 3.11 or newer. Every target sets up the environment that it needs.
VENV ?= .venv
JOBS ?= 2
SCENARIO ?= configs/ieee33.yaml

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python python3.14 python3.13 python3.12 python3.11; do \
	if $$name -c '$(NEW_ENOUGH)' 2>/dev/null; then echo $$name; break; fi; done)

RUN := "$(VENV)/bin/python" -m
BASE := $(VENV)/.pvsize-base
DEV := $(VENV)/.pvsize-dev
FLOORS := $(VENV)/floors
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: help install solve sweep reproduce test test-slow test-verdicts test-floors lint types \
	check-wheel check-platforms bench bench-quick
# Two targets at once would run pip twice in one environment.
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-16s %s\n", $$1, $$2 }' Makefile

install: $(BASE) ## Install pvsize in .venv

solve: $(BASE) ## Solve ieee33, or SCENARIO=FILE
	$(RUN) pvsize solve "$(SCENARIO)"

sweep: $(BASE) ## Solve ieee33 and ieee69 at three values of beta
	$(RUN) pvsize sweep --beta 0,0.5,1

reproduce: $(BASE) ## Rerun the paper's study into results/paper
	$(RUN) pvsize reproduce --out results/paper

test: $(DEV) ## Run the tests on JOBS=2 cores
	@$(RUN) compileall -q pvsize tests benchmarks # once, for all the processes that the tests start
	$(ONE_THREAD) $(RUN) pytest -n $(JOBS) --dist worksteal

test-slow: $(DEV) ## Run the tests that `make test` leaves out
	$(ONE_THREAD) $(RUN) pytest -n $(JOBS) -m "slow or hypothesis"

test-verdicts: $(DEV) ## Check the verdicts of 5,000 random studies, in about an hour
	$(ONE_THREAD) $(RUN) tests.solvers.verdict_check 1000 6000
	$(ONE_THREAD) $(RUN) tests.upgrades.enumeration 100 500
	$(ONE_THREAD) $(RUN) tests.bipolar.enumeration 0 150

# casadi is listed apart, as most machines would otherwise resolve without it.
test-floors: $(DEV) ## Run the tests on the oldest release that pyproject.toml allows of each dependency
	"$(PYTHON)" -m venv --clear "$(FLOORS)"
	grep -o 'casadi>=[0-9.]*' pyproject.toml | $(RUN) uv pip compile pyproject.toml - --quiet \
		--extra all --resolution lowest-direct --only-binary :all: --python "$(FLOORS)" \
		--output-file "$(FLOORS)/floors.txt"
	$(RUN) uv pip install --quiet --python "$(FLOORS)" --constraints "$(FLOORS)/floors.txt" \
		--editable '.[dev]'
	$(ONE_THREAD) "$(FLOORS)/bin/python" -m pytest -n $(JOBS)

lint: $(DEV) ## Check style, format and the layers
	"$(VENV)/bin/lint-imports" --no-cache --no-logo
	$(RUN) ruff check .
	$(RUN) ruff format --check .

types: $(DEV) ## Check types
	$(RUN) mypy

check-wheel: $(DEV) ## Build the packages, and use them in a new environment
	"$(VENV)/bin/python" .ci/check_wheel.py

check-platforms: $(DEV) ## Check that each dependency has a wheel for every Python and system
	"$(VENV)/bin/python" .ci/check_platforms.py

bench: $(DEV) ## Compare with release 0.2.0; OUTSIDE=FOLDER adds other people's data
	$(RUN) benchmarks.run $(if $(OUTSIDE),--outside "$(OUTSIDE)")

bench-quick: $(DEV) ## The same for ieee33 and case1197 alone, in a minute
	$(RUN) benchmarks.run ieee33-1 case1197

# pip, not python, marks the environment: a `venv` that fails half-way leaves only python.
$(VENV)/bin/pip:
	@"$(PYTHON)" -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		echo "pvsize needs Python 3.11 or newer: run make PYTHON=/path/to/python" >&2; exit 1; }
	"$(PYTHON)" -m venv "$(VENV)"

$(BASE): pyproject.toml | $(VENV)/bin/pip
	$(RUN) pip install --quiet --disable-pip-version-check --editable .
	@touch "$@"

$(DEV): pyproject.toml | $(VENV)/bin/pip
	$(RUN) pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch "$@" "$(BASE)"
