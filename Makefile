# Each target does its own set-up in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
KERNEL := setup.py $(wildcard statsmodels_cmp/*.pyx statsmodels_cmp/_kernel/*)

.PHONY: demo test test-sweep test-checked test-install lint docs fuzz bench clean

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: .venv/installed .venv/test-tools
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4

test-sweep: .venv/installed .venv/test-tools
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -m sweep --numprocesses=auto --maxprocesses=4 --dist=worksteal

test-checked: .venv/installed .venv/test-tools
	$(BIN)/python -m pytest -m checked

test-install: .venv/installed .venv/test-tools
	$(BIN)/python -m pytest -m install

lint: .venv/installed .venv/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint statsmodels_cmp/*.pyx statsmodels_cmp/_kernel/*.pxi
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/installed .venv/test-tools .venv/docs-tools
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m sphinx --fail-on-warning --quiet docs build/docs

# Needs gcc. The sanitizer is preloaded because Python itself is not built with it.
SANITIZED = LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/asan/lib

fuzz: .venv/installed .venv/test-tools
	STATSMODELS_CMP_CHECKED=1 CC="gcc -fsanitize=address" \
		$(BIN)/python setup.py --quiet build --force --build-base build/asan --build-lib build/asan/lib
	$(SANITIZED) $(BIN)/python benchmarks/fuzz.py
	$(SANITIZED) $(BIN)/pytest tests/tsa/test_tsa.py tests/tsa/test_tsa_surface.py tests/numeric/test_parallel.py \
		tests/numeric/test_sums.py tests/kernel/test_comtnb.py tests/design/test_sparse.py \
		tests/numeric/test_cholesky.py tests/mixture/test_rough_runs.py \
		-k "not many_responses and not dask and not every_model"

bench: .venv/installed .venv/bench-tools
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/large.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/partitions.py

clean:
	rm -rf .venv build *.egg-info statsmodels_cmp/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[demo]"
	touch $@

.venv/%-tools: pyproject.toml | .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
