PYTHON ?= python3
BIN := .venv/bin
DEMO := results/demo
PIP := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint compile

# The two runs go side by side.
demo: .venv/installed
	@mkdir -p $(DEMO)
	@$(BIN)/v2xlab run flood --set duration_s=10 --set scheme.name=fcfs --out $(DEMO)/fcfs --overwrite \
	    >$(DEMO)/fcfs.log 2>&1 & baseline=$$!; \
	$(BIN)/v2xlab run flood --set duration_s=10 --out $(DEMO)/facilitated --overwrite; scheme=$$?; \
	wait $$baseline; baseline=$$?; grep -v '%$$' $(DEMO)/fcfs.log; [ $$scheme$$baseline = 00 ]
	@$(BIN)/v2xlab report $(DEMO)/fcfs $(DEMO)/facilitated --out $(DEMO)/comparison

# Container tests keep real time, so they run alone, after the rest.
# AWAIT_CONTAINERS is a command to run first, for a caller that is still building their images.
test: .venv/installed-dev
	-$(BIN)/python setup.py compile
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not containers"
	$(AWAIT_CONTAINERS)
	$(BIN)/pytest -m containers

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

compile: .venv/installed-dev
	$(BIN)/python setup.py compile

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "v2xlab needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

# Compiling takes about as long as fetching the libraries, so the two go side by side.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing v2xlab into .venv"
	@$(PIP) setuptools mypy
	@$(BIN)/python setup.py compile & V2XLAB_PURE=1 $(PIP) --editable .; \
	installed=$$?; wait; exit $$installed
	@touch $@

.venv/installed-dev: .venv/installed
	@V2XLAB_PURE=1 $(PIP) --editable '.[dev]'
	@touch $@
