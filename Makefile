PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
NBVAL := --nbval --nbval-current-env --nbval-sanitize-with tests/sanitize.cfg
# Two files run at a time, so each keeps to one core.
ONE_CORE := CREDIT_LIB_WORKERS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: book quick test test-library refresh lint bench clean

book: $(READY)  ## the site, in _build/html
	$(BIN)/credit-lib build $(CHAPTERS)

quick: $(READY)  ## the same with few replications
	$(BIN)/credit-lib build --quick $(CHAPTERS)

test: $(READY)  ## all tests, and every chapter against its committed outputs
	$(ONE_CORE) $(BIN)/pytest -n 2 --dist loadfile $(NBVAL) tests chapters

test-library: $(READY)  ## the library's quick tests alone
	$(BIN)/pytest -m "not book and not slow"

refresh: $(READY)  ## rewrite the committed outputs
	$(BIN)/credit-lib refresh $(CHAPTERS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)  ## time the library and its peers
	$(BIN)/pip install --quiet -c requirements.txt -e ".[bench]"
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/dynamic_peers.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/waits.py

clean:  ## remove the site
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -r requirements.txt
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@
