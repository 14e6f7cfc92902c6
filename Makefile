PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PARTS := package/__init__.py models heuristics validation instances

.PHONY: demo test fuzz lint docs wheel-check test-lowest

demo: $(READY)
	$(BIN)/lotfront validate --engine piecewise

# The tests start hundreds of processes, which would each compile lotfront without cached bytecode.
test: $(READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto

# The properties of feasibility and cost, on fresh draws and for longer.
fuzz: $(READY)
	$(BIN)/pytest -q -n auto --hypothesis-profile=fresh \
		tests/validation/test_own_code.py tests/models/problem/test_evaluation.py

# mypy and import-linter must meet the source under its import name, so they read it through links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typecheck/lotfront
	for p in $(PARTS); do ln -sfn "$(CURDIR)/$$p" .venv/typecheck/lotfront/; done
	cd .venv/typecheck && ../bin/mypy --config-file ../../pyproject.toml -p lotfront
	cd .venv/typecheck && ../bin/lint-imports ../../pyproject.toml

docs: $(READY)
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

wheel-check:
	PYTHON=$(PYTHON) .ci/check-install

# Every ">=" in the dependencies becomes "==".
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | grep -v setuptools | tr -d '"' \
		| sed 's/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/lowest.txt --editable ".[dev]"
	.venv-lowest/bin/pytest -q -n auto

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
