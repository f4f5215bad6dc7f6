# Every target does its own set-up; it needs only Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := .venv/ready

.PHONY: demo test live browser lint bench

demo: $(READY)
	$(BIN)/labauto replay $(if $(TRACE),"$(TRACE)")

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal -m "not live" --ignore tests/browser

# Apart from the rest, whose load would stall a run in real time. They mostly wait, so workers outnumber cores.
live: $(READY)
	$(BIN)/pytest -n 4 --dist loadfile -m live --ignore tests/browser

# Needs chromium on PATH.
browser: $(READY)
	$(BIN)/pytest tests/browser

# What only Linux has shows in the pass for Windows, so that for macOS needs only the code with branches.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 -p labauto -p labauto_drivers
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin -p labauto.system
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

# Debian's Python comes without ensurepip; there the system's pip fills the environment.
$(READY): pyproject.toml
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install pip; }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
