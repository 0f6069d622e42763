PYTHON ?= python3
VENV ?= .venv
# A sourced ROS brings its own rclpy, which the wheels would shadow.
ifdef ROS_DISTRO
VENV_FLAGS = --system-site-packages
ROS_EXTRA = apt
else
ROS_EXTRA = ros
endif
BIN = $(VENV)/bin
OLDEST_PYTHON ?= python3.10
OLDEST ?= $(VENV)/oldest
JAZZY ?= $(VENV)/jazzy
RESOLVER ?= $(VENV)/resolver

.PHONY: demo install install-tests install-jazzy test test-slow lint check-installs test-oldest test-jazzy

demo: $(VENV)/.runs
	$(BIN)/spectrum-survey demo

install: $(VENV)/.runs

install-tests: $(VENV)/.tests

install-jazzy: $(JAZZY)/.runs

# Flights run in real time, so they get the computer to themselves.
test: $(VENV)/.tests
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m 'not ros and not px4'
	$(BIN)/python -m pytest -q -m 'px4 or ros and not slow'
endif

test-slow: $(VENV)/.tests
	$(BIN)/python -m pytest -q -m 'slow and not px4'

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# With a pip of its own: an old one downloads every wheel, even for a dry run.
check-installs:
	$(PYTHON) -m venv $(RESOLVER)
	$(RESOLVER)/bin/pip install --quiet 'pip>=26'
	$(RESOLVER)/bin/python .ci/installs.py

test-oldest:
	$(OLDEST_PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --upgrade pip
	$(OLDEST)/bin/python .ci/installs.py --oldest > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[bag,gis,ulog,test]'
	$(OLDEST)/bin/python -m pytest -q -m 'not ros and not px4' $(ARGS)

test-jazzy: $(JAZZY)/.runs
	$(JAZZY)/bin/python -m pytest -q tests/ros/jazzy_demo.py

$(JAZZY)/.runs: setup.py
	$(PYTHON) -m venv $(JAZZY)
	$(JAZZY)/bin/pip install --quiet --editable '.[apt]' hypothesis 'pytest<9' \
		'ros-jazzy-rclpy[fastrtps]==7.1.6' ros-jazzy-common-interfaces==5.3.6
	touch $@

$(VENV)/.runs: setup.py
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --editable '.[$(ROS_EXTRA),bag,gis,ulog]'
	touch $@

$(VENV)/.tests: $(VENV)/.runs
	$(BIN)/pip install --quiet --editable '.[$(ROS_EXTRA),test,dev]'
	touch $@
