PYTHON ?= python3
BIN := .venv/bin
# The tests open real viewers, on a virtual screen wherever there is one.
SCREEN = $(if $(shell command -v xvfb-run),xvfb-run -a -s "-screen 0 1600x1000x24")
# Compiled beside mypy, so that the test processes need not each do it.
COMPILE = from napari_conicfit import fit_image, samples; fit_image(samples.image("vesicles"))

.PHONY: demo test test-oldest system-libraries

demo: .venv/installed
	@[ -z "$$DISPLAY" ] || sh .ci/system-libraries || true
	$(BIN)/conicfit demo

test: .venv/installed-test system-libraries
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -c '$(COMPILE)' & $(BIN)/mypy; status=$$?; wait; exit $$status
	OPENBLAS_NUM_THREADS=1 $(SCREEN) $(BIN)/pytest -q -n 2 --dist loadfile

# The tests again, with the oldest release of each dependency that pyproject.toml allows.
test-oldest: system-libraries
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n 's/^ *"\([^"[]*\).*>=\([0-9.]*\).*",$$/\1==\2/p' pyproject.toml > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt --editable ".[all,test]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/cache OPENBLAS_NUM_THREADS=1 $(SCREEN) \
		.venv-oldest/bin/pytest -q -n 2 --dist loadfile -W ignore::DeprecationWarning

# A target of its own: make looks for xvfb-run before it runs any line of a recipe.
system-libraries:
	sh .ci/system-libraries

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[all]"
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[all,test]"
	touch $@ .venv/installed
