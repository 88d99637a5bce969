PYTHON ?= python3
BIN := .venv/bin
# Errors only: pip warns, for every package, of each local index that lacks it.
PIP_INSTALL := $(BIN)/python -m pip install --quiet --quiet --disable-pip-version-check
# With this set, each of the tests' many processes would compile from source whatever it imports that is not yet cached.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo serve test suite test-long test-versions test-versions-short short-lowest short-newest lint kernels chaos image bench bench-risk-margin bench-sampling bench-comparison lock

install: .venv/.installed

.venv/.installed: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --no-compile --requirement requirements-dev.txt
	$(PIP_INSTALL) --no-deps --editable .
	-$(BIN)/python -m compileall -qq -j 0 .venv/lib withprofit worker app
	touch $@

suite kernels short-lowest short-newest: export PYTHONPATH := $(CURDIR)/tests/startup

demo: install
	$(BIN)/python examples/demo.py

serve: install
	$(BIN)/withprofit serve

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: install
	$(BIN)/python -c "from worker import numba_cache; numba_cache.load()"

test: install
	$(MAKE) --jobs 2 lint kernels
	$(MAKE) suite

# Three processes keep two cores busy, since the service's tests wait for a third of their time.
# tests/conftest.py orders the files.
suite: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder --durations 15 -m "not long"

test-long: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long

test-versions: install
	.ci/versions lowest
	.ci/versions newest

test-versions-short: install
	$(MAKE) --jobs 2 --output-sync --keep-going short-lowest short-newest

short-lowest short-newest: short-%: install
	.ci/versions $* short

chaos: install
	$(BIN)/python -m benchmarks.chaos

image: install
	$(BIN)/python -m benchmarks.image

bench: install
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.portfolio
	$(BIN)/python -m benchmarks.contracts
	$(BIN)/python -m benchmarks.breakdowns
	$(BIN)/python -m benchmarks.fund
	$(BIN)/python -m benchmarks.capital
	$(BIN)/python -m benchmarks.reserves

bench-risk-margin: install
	$(BIN)/python -m benchmarks.risk_margin

bench-comparison: install
	$(BIN)/python -m benchmarks.comparison

bench-sampling: install
	$(BIN)/python -m benchmarks.sampling

lock:
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt
