PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
LOCK := requirements.lock

# The PostgreSQL versions that `make test-versions` runs, and where it keeps their servers.
VERSIONS ?= 15 16 17 18
SERVERS ?= $(VENV)/postgresql

.PHONY: demo test test-versions test-wheel lint lock ready

demo: ready
	@$(BIN)/zeroer demo $(if $(PSQL),--psql)

test: $(VENV)/.dev ready
	$(PYTEST) $(ARGS)

# These servers have no pg_cron.
test-versions: $(VENV)/.dev ready $(VERSIONS:%=$(SERVERS)/%/.installed)
	@set -e; for version in $(VERSIONS); do \
	    echo "PostgreSQL $$version"; \
	    ZEROER_PG_BIN="$(abspath $(SERVERS))/$$version/bin" \
	        $(PYTEST) tests/sql -m 'not pg_cron' $(ARGS); \
	done

test-wheel: $(VENV)/.dev
	scripts/test-wheel $(BIN)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lock: $(VENV)/.dev
	$(BIN)/uv pip compile --quiet pyproject.toml --universal --python-version 3.11 --extra dask \
	    --group dev --group benchmark --no-annotate --custom-compile-command 'make lock' \
	    -o $(LOCK) $(ARGS)

# The server's user may be unable to write caches, so bytecode and kernels are compiled here.
ready: $(VENV)/.runtime
	@$(BIN)/python -m compileall -q zeroer_pg
	@$(BIN)/python -m zeroer_pg.kernels

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.runtime: pyproject.toml $(LOCK) | $(BIN)/python
	@echo "Building the environment in $(VENV). The first time takes a minute or two."
	$(PIP) install --constraint $(LOCK) --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(PIP) install --constraint $(LOCK) pip
	$(PIP) install --constraint $(LOCK) --group dev --editable '.[dask]'
	@touch $@

# PL/Python can only load an environment that was made for its own version of Python.
$(SERVERS)/%/.installed: | $(BIN)/python
	@command -v micromamba >/dev/null || { echo "This needs micromamba, which installs PostgreSQL" \
	    "from conda-forge. For a server of your own: ZEROER_PG_BIN=its/bin make test" >&2; exit 1; }
	rm -rf "$(SERVERS)/$*"
	micromamba create --quiet --yes --prefix "$(abspath $(SERVERS))/$*" \
	    --override-channels --channel conda-forge postgresql=$* postgresql-plpython \
	    python=$$($(BIN)/python -c 'import sys; print(*sys.version_info[:2], sep=".")')
	@touch $@
