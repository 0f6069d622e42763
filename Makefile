PYTHON ?= python3
VENV ?= .venv
# A sourced ROS brings its own rclpy, which the wheels would shadow.
ifdef ROS_DISTRO
VENV_FLAGS = --system-site-packages
else
ROS_EXTRA = ros,
endif
BIN = $(VENV)/bin

.PHONY: demo install install-tests test lint

demo: $(VENV)/.runs
	$(BIN)/spectrum-survey demo

install: $(VENV)/.runs

install-tests: $(VENV)/.tests

# Flights run in real time, so they get the computer to themselves.
test: $(VENV)/.tests
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m 'not ros and not px4'
	$(BIN)/python -m pytest -q -m 'ros or px4'
endif

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.runs: setup.py
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --editable '.[$(ROS_EXTRA)bag,ulog]'
	touch $@

$(VENV)/.tests: $(VENV)/.runs
	$(BIN)/pip install --quiet --editable '.[test,dev]'
	touch $@
