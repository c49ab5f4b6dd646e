PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS ?= dev

# The demo and the service need no extras, but use an environment that has them already.
RUNTIME := $(if $(wildcard $(VENV)/installed),install,$(VENV)/runtime)
# The demo imports few of the installed modules, and Python compiles those when it does.
unexport PYTHONDONTWRITEBYTECODE
PIP := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt

.PHONY: demo serve test lint bench install

demo: $(RUNTIME)
	$(BIN)/iciwin demo

serve: $(RUNTIME)
	$(BIN)/iciwin serve

# The tests share all cores, so torch's idle threads must not spin.
test: install
	OMP_WAIT_POLICY=passive $(BIN)/pytest --numprocesses=logical --dist=loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable ".[$(EXTRAS)]"
	$(BIN)/python -m compileall -qq -j0 $(VENV)/lib || true
	touch $@

$(VENV)/runtime: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@
