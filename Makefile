PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin

.PHONY: demo test opcua-client test-bounds test-lowest fuzz lint mutants bench lock clean

demo: $(VENV)/run.stamp
	$(BIN)/curvemark demo --port $(PORT) --data-dir demo-data

test: $(VENV)/dev.stamp
	$(BIN)/pytest $(PYTEST_FLAGS)

# An independent client for the OPC UA server's tests, which are skipped without it. Needs Node.js and npm.
NODE_OPCUA := tests/support/node_opcua
opcua-client: $(NODE_OPCUA)/node_modules/.package-lock.json
$(NODE_OPCUA)/node_modules/.package-lock.json: $(NODE_OPCUA)/package-lock.json
	cd $(NODE_OPCUA) && npm ci --ignore-scripts --no-audit --no-fund --loglevel error

# Kernels with bounds checks, in a cache of their own.
test-bounds: $(VENV)/dev.stamp
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/checked-kernels $(BIN)/pytest $(PYTEST_FLAGS)

# Every direct dependency at its lower bound, in an environment of its own. The test tools are the latest that fit.
LOWEST := .venv-lowest
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		pyproject.toml --extra build --extra opcua -o $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python -r $(LOWEST)/lowest.txt -e '.[dev]'
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest $(PYTEST_FLAGS)

# The parsers' fuzz tests, with SCALE times as many damaged files as `make test` tries.
SCALE ?= 50
fuzz: $(VENV)/dev.stamp
	CURVEMARK_FUZZ_SCALE=$(SCALE) $(BIN)/pytest $$(grep -rl --include 'test_*.py' tests.support.fuzz tests)

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY=encoder picks modules by name. SURVIVORS=1 lets earlier kills stand while tests are being added.
mutants: $(VENV)/dev.stamp $(VENV)/mutants.stamp
	$(BIN)/python -m tests.mutation $(ONLY) $(if $(SURVIVORS),--survivors)

bench: $(VENV)/dev.stamp
	$(BIN)/python -m benchmarks $(ONLY)

# Pins for every platform and every Python from 3.11 on. Needs uv.
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --extra dev --extra build --extra opcua -o requirements/dev.txt
	$(LOCK) pyproject.toml --extra build -c requirements/dev.txt -o requirements/run.txt
	$(LOCK) pyproject.toml --extra build --extra opcua -c requirements/dev.txt -o requirements/opcua.txt

clean:
	rm -rf $(VENV) $(LOWEST) demo-data dist .mutants

$(VENV)/%.stamp: requirements/%.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Curvemark needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -r $<
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	touch $@
