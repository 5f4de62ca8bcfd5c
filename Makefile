PYTHON ?= python3
BIN := .venv/bin
# One more than two cores, because slow tests also wait for servers and schedules.
SIDE_BY_SIDE ?= -n 3 --dist loadfile

.PHONY: demo install test test-slow test-all lint docs reference wheel-check constraints

demo: install
	$(BIN)/windcast demo

install: .venv/installed

test: install
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

# Needs PostgreSQL's binaries, Samba, Chromium and Compose's client; tests that lack them skip with a reason.
test-slow: install
	$(BIN)/pytest $(SIDE_BY_SIDE) -m slow

test-all: install
	$(BIN)/pytest $(SIDE_BY_SIDE) --durations=20

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

reference: install
	$(BIN)/python -m tools.reference

wheel-check: install
	PYTHON=$(BIN)/python bash .ci/check-wheel

constraints:
	{ echo "# The versions that were tested, on Python 3.11. \`make constraints\` writes this from .venv."; \
	  $(BIN)/pip list --format=freeze --exclude windcast --exclude pip | sed 's/+cpu$$//'; } > constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("windcast needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(PIP_OPTIONS) -c constraints.txt -e ".[dev,postgres,pretrained,s3,sftp,smb,weather]"
	touch $@
