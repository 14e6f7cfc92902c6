PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PACKAGES := models heuristics validation instances

.PHONY: demo test lint

demo: $(READY)
	$(BIN)/lotfront validate --engine milp

test: $(READY)
	$(BIN)/pytest -q -n auto

# mypy must meet the source under its import name, so it reads it through links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typecheck/lotfront
	for p in $(PACKAGES); do ln -sfn "$(CURDIR)/$$p" .venv/typecheck/lotfront/$$p; done
	cd .venv/typecheck && ../bin/mypy --config-file ../../pyproject.toml $(PACKAGES:%=-p lotfront.%)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
