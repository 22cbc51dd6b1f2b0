# Each target sets up the virtual environment that it needs. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
DEV = .venv-dev/bin
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST = -m pytest -q -n auto --dist worksteal
TESTS_OF_EXTRAS = tests/importers tests/montecarlo/test_cluster.py tests/files/test_weather_files.py tests/studies/test_fit.py tests/studies/test_flow.py tests/studies/test_play.py

.PHONY: demo test quick full long oldest lint docs benchmarks

demo: .venv/installed
	.venv/bin/mes-des demo --overwrite

test: .venv-dev/installed
	$(DEV)/python -m compileall -q mes_des
	$(ONE_THREAD) $(DEV)/python $(PYTEST)

quick: .venv-dev/installed
	$(DEV)/python -m compileall -q mes_des
	$(ONE_THREAD) $(DEV)/python $(PYTEST) -m "not slow"

full: .venv-dev/installed
	$(DEV)/python -m compileall -q mes_des
	$(ONE_THREAD) $(DEV)/python $(PYTEST) --full

long: .venv-dev/installed
	$(DEV)/python -m compileall -q mes_des
	$(ONE_THREAD) $(DEV)/python $(PYTEST) -m hypothesis --hypothesis-profile long

oldest: .venv-oldest-core/installed .venv-oldest-extras/installed
	$(ONE_THREAD) .venv-oldest-core/bin/python $(PYTEST) -m "not slow" --ignore tests/importers
	$(ONE_THREAD) .venv-oldest-extras/bin/python $(PYTEST) $(TESTS_OF_EXTRAS)

lint: .venv-dev/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

docs: .venv-dev/installed
	$(DEV)/python -m tools.reference
	$(DEV)/python -m tools.pictures
	$(DEV)/python -m validation

benchmarks: .venv-dev/installed
	$(DEV)/python -m pip install --quiet --editable '.[all,benchmarks]'
	$(DEV)/python -m benchmarks

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	$(DEV)/python -m pip install --quiet --editable '.[all,dev]'
	touch $@

.venv-oldest-core/installed: EXTRAS = dev
.venv-oldest-extras/installed: EXTRAS = all,dev
.venv-oldest-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(PYTHON) tools/oldest.py $* > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/oldest.txt --editable '.[$(EXTRAS)]'
	touch $@
