PYTHON ?= python3
BIN := .venv/bin
CUDA := .venv/cuda
# The install skips bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs pictures benchmark benchmark-short gpu-check

demo: .venv/has-demo
	@$(BIN)/fdtest demo

test: .venv/has-test
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: .venv/has-test
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/has-docs
	$(BIN)/mkdocs build

pictures: .venv/has-test
	$(BIN)/python docs/pictures.py

benchmark: .venv/has-demo .venv/has-dask
	@$(BIN)/python benchmarks/run.py

benchmark-short: .venv/has-demo
	@$(BIN)/python benchmarks/run.py short

# Compiles for GPUs without one. PARTS narrows it, as in PARTS="core configs/gpu.toml --cards T4".
gpu-check: $(CUDA)/ready
	@JAX_PLATFORMS=cpu TF_CPP_MIN_LOG_LEVEL=2 PYTHONPATH=$(CUDA) \
	PATH="$(CURDIR)/$(CUDA)/nvidia/cu13/bin:$$PATH" $(BIN)/python benchmarks/gpu/check.py $(PARTS)

# Apart from the other packages, as JAX would otherwise look for a GPU at every start.
$(CUDA)/ready: .venv/has-xarray
	rm -rf $(CUDA)
	jax=$$($(BIN)/python -c "import jaxlib; print(jaxlib.__version__)"); \
	$(BIN)/pip install --quiet --no-deps --no-compile --target $(CUDA) \
	jax-cuda13-plugin==$$jax jax-cuda13-pjrt==$$jax nvidia-cuda-nvcc nvidia-nvvm
	touch $@

# Installs the extra that the name ends in.
.venv/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	touch $@
