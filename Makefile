SHELL = bash
PYTHON ?= python3
PYTEST_ARGS ?=
BENCH_ARGS ?=
REPORT_ARGS ?=
BENCH = .venv/test/bin/python -m bench
PYTEST = .venv/test/bin/python -m pytest -n auto --maxprocesses 8 --dist worksteal
RESULTS = bench/results
# Packages are installed without bytecode, so each process would otherwise compile them anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-cuda test-frameworks test-pictures test-lowest test-slow test-install lint docs pictures bench performance gpu-report clean

demo: .venv/demo/ready
	.venv/demo/bin/python examples/demo.py

test: .venv/test/ready
	$(PYTEST) -m "not thorough" $(PYTEST_ARGS)

# The slower CUDA tests, and then the operators' own tests with our kernels in simgpu's checker.
test-cuda: .venv/test/ready
	$(PYTEST) -m thorough $(PYTEST_ARGS)
	$(PYTEST) --checker -m gpu tests --ignore tests/cuda $(PYTEST_ARGS)

test-frameworks: .venv/frameworks/ready
	.venv/frameworks/bin/python -m pytest tests/interop/test_*.py docs/frameworks.md docs/how-to/pytorch.md $(PYTEST_ARGS)

test-pictures: .venv/frameworks/ready
	.venv/frameworks/bin/python -m pytest -n auto --maxprocesses 8 tests/docs/test_pictures.py $(PYTEST_ARGS)

# A quick part of the suite, on the oldest versions that pyproject.toml allows.
test-lowest: .venv/lowest/ready
	.venv/lowest/bin/python -m pytest -n auto --maxprocesses 8 -W ignore::DeprecationWarning \
		-k "not (cuda or strict or _gpu)" -m "not gpu" \
		tests/operators/test_{basic,components,distance,geodesic}.py tests/regions \
		tests/xarray tests/engines/dask/test_segmentation.py tests/cli tests/io $(PYTEST_ARGS)

test-slow: .venv/test/ready
	.venv/test/bin/python -m pytest tests/slow/test_*.py $(PYTEST_ARGS)

lint: .venv/lint/ready
	.venv/lint/bin/ruff check .
	.venv/lint/bin/ruff format --check .
	.venv/lint/bin/mypy
	.venv/lint/bin/lint-imports --no-cache

docs: .venv/docs/ready
	.venv/docs/bin/mkdocs build --strict

# Every picture in the manual. The plot of time against radius is drawn from the saved results.
pictures: .venv/frameworks/ready
	for script in $(filter-out %/sheet.py,$(wildcard examples/gallery/*.py)); do \
		.venv/frameworks/bin/python $$script docs/images || exit; done
	.venv/frameworks/bin/python examples/pictures.py docs/images docs/tutorial.md docs/how-to/*.md
	.venv/frameworks/bin/python -m bench.publish

bench: .venv/bench/ready
	.venv/bench/bin/python -m bench $(BENCH_ARGS)

# Every published measurement, and then the pages that show them.
performance: .venv/test/ready
	$(BENCH) --seconds 2 --json $(RESULTS)/main.json
	$(BENCH) --suite variations --json $(RESULTS)/variations.json
	$(BENCH) --suite radii --seconds 0.3 --json $(RESULTS)/radii.json
	$(BENCH).overheads --json $(RESULTS)/overheads.json
	$(BENCH).command --json $(RESULTS)/command.json
	$(BENCH).chunks --json $(RESULTS)/chunks.json
	$(BENCH).streaming --json $(RESULTS)/streaming.json
	$(BENCH).launches --json $(RESULTS)/launches.json
	$(BENCH).device_memory --json $(RESULTS)/device_memory.json
	$(BENCH).gpucost --json $(RESULTS)/gpucost.json
	$(BENCH).publish

gpu-report:
	$(PYTHON) -m bench.gpu_report $(REPORT_ARGS)

test-install:
	PYTHON=$(PYTHON) bash .ci/check-install

clean:
	rm -rf .venv build

# Each target has its own environment, with the dependency group of its name.
.venv/%/ready: pyproject.toml
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet "pip>=25.1"
	.venv/$*/bin/python -m pip install --quiet --no-compile --editable ".[cli,dask,xarray]" --group $* \
		$(if $(filter lowest,$*),$$($(PYTHON) .ci/lowest.py))
	touch $@
