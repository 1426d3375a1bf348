# Every target makes its own environment in .venv. Only Python 3.11 or later is needed.

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
READY := .venv/.ready
PACKAGES := --quiet --requirement requirements.lock --editable .
SCHEMAS := --quiet --no-deps --upgrade --target .venv/schemas \
	check-jsonschema==0.40.0 dask-kubernetes==2026.3.0 kubernetes-validate==1.37.0
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: run test test-slow lint lock schemas

run: $(READY)
	$(BIN)/covermap serve --demo $(if $(PORT),--port $(PORT))

test: $(READY)
	$(PYTEST) -m "not slow" $(ARGS)

# The browser, PostgreSQL, S3, server processes, notebooks, the manual's examples, fuzzing, the wheel.
test-slow: $(READY) schemas
	$(PYTEST) -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(BIN)/uv
	$(BIN)/uv pip compile --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		-q pyproject.toml -o requirements.lock

# What the tests check infra/ against. It is over 100 MB, so only the slow tests fetch it.
schemas: .venv/schemas/.ready

.venv/schemas/.ready: Makefile | $(READY)
	$(BIN)/uv pip install --python $(BIN)/python $(SCHEMAS) || $(BIN)/python -m pip install $(SCHEMAS)
	@touch $@

# uv is far quicker, but only pip knows of a mirror or a certificate named in pip's own settings.
$(READY): requirements.lock pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --compile-bytecode --python $(BIN)/python $(PACKAGES) || $(BIN)/python -m pip install $(PACKAGES)
	$(BIN)/python -m compileall -q covermap workers service
	@touch $@

$(BIN)/uv:
	@$(or $(PYTHON),false) -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		echo "Covermap needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python3" >&2; \
		exit 1; }
	@echo "Setting up .venv. This is done once, and takes a minute or so."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock uv
