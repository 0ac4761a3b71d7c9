PYTHON ?= python3
BIN := .venv/bin
# The install skips bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark

demo: .venv/has-demo
	@$(BIN)/fdtest demo

test: .venv/has-test
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/has-demo
	@$(BIN)/python benchmarks/run.py

# Installs the extra that the name ends in.
.venv/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	touch $@
