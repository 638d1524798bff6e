# Needs Python, make and a package index. Without uv on the PATH, it is installed into .tools/.
PYTHON ?= python3
UV ?= $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin
READY := .venv/.installed

.PHONY: serve test lint openapi bench install

# make serve ARGS="--port 9000"
serve: $(READY)
	exec $(BIN)/lundberg serve $(ARGS)

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: $(READY)
	$(BIN)/python -m service.openapi openapi/openapi.json

# make bench ARGS="ultimate jobs"
bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

install: $(READY)

# The locked versions and hashes go through a requirements file, because `uv sync` would fetch them from PyPI even
# where another index is configured. That index is uv's own, or else pip's.
$(READY): pyproject.toml uv.lock | $(filter .tools/%,$(UV))
	@echo "Installing into .venv"
	@test -x $(BIN)/python || $(UV) venv --quiet --no-project --python $(PYTHON) .venv || $(UV) venv --quiet .venv
	@$(UV) export --quiet --frozen --no-emit-project --output-file .venv/requirements.txt
	@index="$${PIP_INDEX_URL:-$$($(PYTHON) -m pip config get global.index-url 2>/dev/null)}"; \
	if [ -n "$$index" ] && [ -z "$$UV_DEFAULT_INDEX$$UV_INDEX_URL" ]; then export UV_DEFAULT_INDEX="$$index"; fi; \
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --requirement .venv/requirements.txt && \
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --editable .
	@touch $@

# Debian's Python may have pip but not venv.
.tools/bin/uv:
	@($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv) || \
	(rm -rf .tools && $(PYTHON) -m pip install --quiet --target .tools uv)
