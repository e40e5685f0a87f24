PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: install demo test test-slow test-examples test-celery test-compose compose lint pictures

install: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "ACQ needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo "Installing Airflow, PyTorch and the rest. This takes a few minutes, once."
	$(PIP) --requirement requirements.txt --editable '.[delta,iceberg]'
	@touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(PIP) --constraint requirements.txt --requirement requirements-dev.txt
	@touch $@

demo: install
	$(BIN)/acq demo

compose:
	./compose-up.sh

test: .venv/installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow and not examples and not celery and not compose"

# A real scheduler, a browser, the demo from a wheel, and the long loops. The scheduler's tests go
# on from each other, so a file stays on one worker. Reordered by their number of tests, the
# files would end with the longest single test, beside an idle worker.
test-slow: .venv/installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m slow

# `acq up --demo` and the example DAG, each under a scheduler of its own.
test-examples: .venv/installed-dev
	$(BIN)/pytest -m examples

# A real scheduler, PostgreSQL and two Celery workers.
test-celery: .venv/installed-dev
	$(BIN)/pytest -m celery

# The real Dockerfile and docker-compose.yaml.
test-compose: .venv/installed-dev
	$(BIN)/pytest -m compose --capture no

# The docs' pictures, from the demo in a real browser.
pictures: .venv/installed-dev
	$(BIN)/python tools/pictures.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
