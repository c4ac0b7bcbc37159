PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all test-oldest bench lint clean bytecode

demo: .venv/.installed bytecode
	$(BIN)/cachemesh demo

test: .venv/.installed-dev bytecode
	$(BIN)/pytest -n auto -m 'not slow' $(ARGS)

test-all: .venv/.installed-dev bytecode
	$(BIN)/pytest -n auto $(ARGS)

test-oldest:
	PYTHON=$(PYTHON) tests/oldest-dependencies.sh $(ARGS)

bench: .venv/.installed bytecode
	$(BIN)/python benchmarks/speed/bench.py $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

clean:
	rm -rf .venv build dist *.egg-info

# As a normal install would, or each daemon may have to compile the source for itself.
bytecode: | $(BIN)/pip
	@$(BIN)/python -m compileall -q cli controller deploy lab node protocol scenario

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "cachemesh needs Python 3.11 or later: try make PYTHON=python3.11," \
			"or see docs/mininet.md for how to get one" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev,mininet,cluster]'
	@touch $@ .venv/.installed
