PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test test-slow lint wheel-check constraints

demo: install
	$(BIN)/windcast demo

install: .venv/installed

test: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

# Needs PostgreSQL's binaries and Chromium; tests that lack them skip with a reason.
test-slow: install
	$(BIN)/pytest -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: install
	PYTHON=$(BIN)/python bash .ci/check-wheel

constraints:
	{ echo "# The versions that were tested, on Python 3.11. \`make constraints\` writes this from .venv."; \
	  $(BIN)/pip list --format=freeze --exclude windcast --exclude pip | sed 's/+cpu$$//'; } > constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("windcast needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev,postgres]"
	touch $@
