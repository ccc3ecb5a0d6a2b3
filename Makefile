PYTHON ?= python3
RUN := .venv-demo
DEV := .venv

.PHONY: demo test lint protos

demo: $(RUN)/installed
	$(RUN)/bin/darls-central demo

test: $(DEV)/installed
	$(DEV)/bin/python -m pytest -n auto --dist loadgroup $(TESTS)

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports
	$(DEV)/bin/python protos/generate.py --check

protos: $(DEV)/installed
	$(DEV)/bin/python protos/generate.py

# The demo has an environment of its own, which spares it the large tools of the tests.
$(RUN)/installed: PACKAGE := .
$(DEV)/installed: PACKAGE := .[dev]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable '$(PACKAGE)'
	touch $@
