PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: build demo test lint docs bench sanitize aarch64 fuzz install-check clean

# One marker for each set of dependencies, so that it is installed once.
$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "setuptools>=77" "Cython>=3.1"
	@echo "Installing reliacore[$*]. Compiling the kernels takes a few minutes the first time."
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable ".[$*]"
	touch $@

build: $(VENV)/has-topohub,xlsx
	$(BIN)/python setup.py --quiet build_ext --inplace
	@$(BIN)/python -m compileall -q reliacore

demo: build
	$(BIN)/reliacore report examples/carrier.xlsx

test: build $(VENV)/has-test
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $$(find reliacore -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
	$(BIN)/mypy

docs: build $(VENV)/has-docs
	rm -rf docs/api
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "The manual is in build/site/index.html"

bench: build $(VENV)/has-bench
	$(BIN)/python -m pytest bench $(ARGS)

sanitize: $(VENV)/has-test
	.ci/sanitize $(BIN)/python $(ARGS)

aarch64: build
	.ci/aarch64 $(BIN)/python $(ARGS)

SECONDS_EACH ?= 600
fuzz: build $(VENV)/has-fuzz
	$(BIN)/python -m tests.fuzz --seconds $(SECONDS_EACH) $(ARGS)

FROM ?= wheel
install-check:
	.ci/install-check $(PYTHON) $(FROM)

clean:
	rm -rf build dist docs/api *.egg-info $(VENV)
	find reliacore -name '*.so' -delete
