PYTHON ?= python3
PYTEST_ARGS ?=
BENCH_ARGS ?=

.PHONY: demo test test-frameworks test-slow lint bench test-install clean

demo: .venv/demo/ready
	.venv/demo/bin/python examples/demo.py

test: .venv/test/ready
	.venv/test/bin/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(PYTEST_ARGS)

test-frameworks: .venv/frameworks/ready
	.venv/frameworks/bin/python -m pytest tests/frameworks/test_*.py $(PYTEST_ARGS)

test-slow: .venv/test/ready
	.venv/test/bin/python -m pytest tests/slow/test_*.py $(PYTEST_ARGS)

lint: .venv/lint/ready
	.venv/lint/bin/ruff check .
	.venv/lint/bin/ruff format --check .
	.venv/lint/bin/mypy

bench: .venv/bench/ready
	.venv/bench/bin/python -m bench $(BENCH_ARGS)

test-install:
	PYTHON=$(PYTHON) bash .ci/check-install

clean:
	rm -rf .venv build

# Each target has its own environment, with the dependency group of its name.
.venv/%/ready: pyproject.toml
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet "pip>=25.1"
	.venv/$*/bin/python -m pip install --quiet --no-compile --editable ".[cli,dask]" --group $*
	touch $@
