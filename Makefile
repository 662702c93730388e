PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/installed
	$(BIN)/permlab demo

test: .venv/installed
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed .venv-bench/installed
	$(BIN)/python -m benchmarks

# The loggers that permlab is measured against.
.venv-bench/installed:
	if command -v uv >/dev/null; then \
		uv venv -q --allow-existing --python $(PYTHON) .venv-bench && uv pip install -q --python .venv-bench qcodes pymeasure; \
	else \
		$(PYTHON) -m venv .venv-bench && .venv-bench/bin/python -m pip install -q qcodes pymeasure; \
	fi
	touch $@

.venv/installed: pyproject.toml
	if command -v uv >/dev/null; then \
		uv venv -q --allow-existing --python $(PYTHON) .venv && uv pip install -q --python .venv -e '.[dev]'; \
	else \
		$(PYTHON) -m venv .venv && $(BIN)/python -m pip install -q -e '.[dev]'; \
	fi
	touch $@
