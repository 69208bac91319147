# Every target first installs what it needs into .venv, at the versions in constraints.txt.
#   make demo ARGS="--hours 24"    make test ARGS="-k journal"    make test PYTHON=python3.13

PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint lowest benchmark install generate constraints clean

demo: install
	$(BIN)/reefsim demo $(ARGS)

# One solve compiles the kernel, beside the tests that need none: see ORDER in tests/conftest.py.
test: $(VENV)/has-test
	$(BIN)/python -m compileall -q controller simulator
	$(BIN)/reefdispatch solve tests/data/plain.m --evaluations 100 >/dev/null & solve=$$!; \
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder $(ARGS); tests=$$?; \
	wait $$solve && exit $$tests

lint: $(VENV)/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	sed 's/!override//' deploy/compose.tls.yaml | \
		$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec --force-filetype yaml -

# The tests again, on the oldest version of each dependency that pyproject.toml allows.
lowest: $(BIN)/pip
	$(INSTALL) uv
	VENV=$(VENV) bash .ci/check-lowest $(ARGS)

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m tests.benchmarks.peers $(ARGS)

install: $(VENV)/has-base

# The files that are built from code. A test fails while one of them is out of date.
generate: $(VENV)/has-test
	$(BIN)/python deploy/grafana/dashboard.py
	$(BIN)/python docs/schemas/generate.py

# Keeps the present pins where it can. ARGS=--upgrade moves them all.
constraints: $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --no-header --output-file constraints.txt $(ARGS)

clean:
	rm -rf $(VENV) dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	$(if $(PYTHON),,$(error Python 3.11 or later is needed. Name it with PYTHON=/path/to/python))
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV), with the $* tools. The first time takes a few minutes."
	$(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/has-base
