PYTHON ?= python3
PYTEST_ARGS ?=
BENCH_ARGS ?=
BENCH = .venv/test/bin/python -m bench
RESULTS = bench/results
AVX2 = NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma,+bmi,+bmi2

.PHONY: demo test test-frameworks test-slow lint bench performance gpu-report test-install clean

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

# Every measurement in docs/performance.md, and then that page.
performance: .venv/test/ready
	$(BENCH) --seconds 2 --json $(RESULTS)/main.json
	$(AVX2) $(BENCH) --seconds 2 --json $(RESULTS)/avx2.json
	$(BENCH) --suite variations --json $(RESULTS)/variations.json
	$(BENCH) --suite radii --seconds 0.3 --json $(RESULTS)/radii.json
	$(BENCH).overheads --json $(RESULTS)/overheads.json
	$(BENCH).streaming --json $(RESULTS)/streaming.json
	$(BENCH).gpucost --json $(RESULTS)/gpucost.json
	$(BENCH).publish

gpu-report:
	$(PYTHON) -m bench.gpu_report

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
