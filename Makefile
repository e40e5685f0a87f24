PYTHON ?= python3
BIN := .venv/bin
INSTALL := pip install --quiet --disable-pip-version-check
PIP := $(BIN)/$(INSTALL)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
QUICK_TESTS := --numprocesses 2 --dist worksteal -m "not slow and not long and not examples and not celery and not compose and not airflow2"

# The older Airflows that are tested. Their constraints can be a URL or a file.
OLDEST_AIRFLOW := 3.2.1
AIRFLOW2 := 2.11.2
PYTHON_VERSION = $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
constraints_of = https://raw.githubusercontent.com/apache/airflow/constraints-$(1)/constraints-$(PYTHON_VERSION).txt
OLDEST_CONSTRAINTS ?= $(call constraints_of,$(OLDEST_AIRFLOW))
AIRFLOW2_CONSTRAINTS ?= $(call constraints_of,$(AIRFLOW2))

.PHONY: install demo test test-slow test-long test-examples test-celery test-compose test-oldest test-airflow2 compose lint pictures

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

# PyTorch comes first, since no constraints file names it.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/$(INSTALL) --constraint $(OLDEST_CONSTRAINTS) $$(grep '^torch==' requirements.txt)
	.venv-oldest/bin/$(INSTALL) --constraint $(OLDEST_CONSTRAINTS) apache-airflow==$(OLDEST_AIRFLOW) --editable '.[celery,delta,dev,iceberg]'
	@touch $@

.venv-airflow2/installed:
	$(PYTHON) -m venv .venv-airflow2
	.venv-airflow2/bin/$(INSTALL) --constraint $(AIRFLOW2_CONSTRAINTS) apache-airflow==$(AIRFLOW2) psycopg2-binary
	@touch $@

demo: install
	$(BIN)/acq demo

compose:
	./compose-up.sh

test: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/pytest $(QUICK_TESTS)

# A real scheduler, a browser, the demo from a wheel, and loops of some days. The scheduler's tests go
# on from each other, so a file stays on one worker. Reordered by their number of tests, the
# files would end with the longest single test, beside an idle worker.
test-slow: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m slow

# Platforms that live through weeks.
test-long: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist worksteal -m long

# `acq up --demo` and the example DAG, each under a scheduler of its own.
test-examples: .venv/installed-dev
	$(BIN)/pytest -m examples

# A real scheduler, PostgreSQL and two Celery workers.
test-celery: .venv/installed-dev
	$(BIN)/pytest -m celery

# The real Dockerfile and docker-compose.yaml.
test-compose: .venv/installed-dev
	$(BIN)/pytest -m compose --capture no

# The oldest Airflow and its libraries: the quick tests, and those under a real scheduler.
test-oldest: .venv-oldest/installed
	$(ONE_THREAD) .venv-oldest/bin/pytest $(QUICK_TESTS)
	$(ONE_THREAD) .venv-oldest/bin/pytest tests/airflow_adapter/test_scheduler.py

# The example DAG that runs `acq` from an environment of its own, under Airflow 2.
test-airflow2: .venv/installed-dev .venv-airflow2/installed
	$(BIN)/pytest -m airflow2

# The docs' pictures, from the demo in a real browser.
pictures: .venv/installed-dev
	$(BIN)/python tools/pictures.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
