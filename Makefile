PYTHON ?= python3
RUN := .venv-demo
DEV := .venv
OLDEST := .venv-oldest
INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST := $(DEV)/bin/python -m pytest -n auto --dist loadgroup

.PHONY: demo test test-all test-oldest lint protos kernel

demo: $(RUN)/installed kernel
	$(RUN)/bin/darls-central demo

test: $(DEV)/installed kernel
	$(PYTEST) -m 'not slow' $(TESTS)

test-all: $(DEV)/installed kernel
	$(PYTEST) $(TESTS)

# The tests of the release add what the demo lacks: TLS, masking, and every command's options.
# The released end of each runs on the newest libraries.
test-oldest: $(OLDEST)/installed $(DEV)/installed kernel
	$(OLDEST)/bin/darls-central demo --out $(OLDEST)/demo
	DARLS_NEWEST_PYTHON=$(CURDIR)/$(DEV)/bin/python \
	$(OLDEST)/bin/python -m pytest -q tests/release --ignore tests/release/test_faults.py

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports
	$(DEV)/bin/python protos/generate.py --check

protos: $(DEV)/installed
	$(DEV)/bin/python protos/generate.py

# An editable install does not notice that the C has changed. DARLS also runs without the kernel.
kernel:
	-@$(PYTHON) darls_central/_search/kernel/build.py

# The demo has an environment of its own, which spares it the large tools of the tests.
$(RUN)/installed: PACKAGE := .
$(DEV)/installed: PACKAGE := .[dev]
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python $(INSTALL) --editable '$(PACKAGE)'
	touch $@

$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/floors.py > $(OLDEST)/floors.txt
	$(OLDEST)/bin/python $(INSTALL) --requirement $(OLDEST)/floors.txt pytest-xdist .
	touch $@
