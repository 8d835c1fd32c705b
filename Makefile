PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: build demo test lint bench clean

# One marker per set of dependencies, so that each is installed once.
$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "setuptools>=77" "Cython>=3.1"
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable ".[$*]"
	touch $@

build: $(VENV)/has-topohub
	$(BIN)/python setup.py --quiet build_ext --inplace

demo: build
	$(BIN)/reliacore reliability topohub:sndlib/germany50 --p 0.999

test: build $(VENV)/has-test
	$(BIN)/python -m pytest -q

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find reliacore -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
	$(BIN)/mypy

bench: build $(VENV)/has-bench
	$(BIN)/python -m pytest bench $(ARGS)

clean:
	rm -rf build dist *.egg-info $(VENV)
	find reliacore -name '*.so' -delete
