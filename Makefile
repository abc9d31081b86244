PYTHON ?= python3
BIN := "$(CURDIR)/.venv/bin"
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint browser kernels validate bench manual pins lowest newest

run: .venv/installed
	$(BIN)/synchroscope $(ARGS)

# Only the modules that are used get compiled, which halves the time to install.
test: PIP += --no-compile
test: .venv/installed-test
	$(MAKE) -j 3 lint browser kernels
	$(BIN)/python -P -m pytest -n 3 --dist loadgroup --no-loadscope-reorder -m "not slow" $(ARGS)

# Once, or every test process would compile them for itself.
kernels: .venv/installed
	$(BIN)/synchroscope compile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.venv/checkout $(BIN)/lint-imports --no-cache

# A Chromium on the PATH, else the system's package if we may install it, else Playwright's own.
browser: .venv/installed-test
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null \
		|| command -v google-chrome >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium fonts-liberation >/dev/null; } \
		|| $(BIN)/playwright install chromium

validate: .venv/installed-test
	cd benchmarks && $(BIN)/python -m validation $(ARGS)

bench: browser
	$(PIP) -r requirements-bench.txt
	cd benchmarks && PYTHONPATH=../tests $(BIN)/python -m performance $(ARGS)

manual: browser
	$(BIN)/python -P docs/scripts/reference.py
	PYTHONPATH=tests $(BIN)/python -P docs/scripts/pictures.py

# Tries the product with the lowest, or the newest, versions that pyproject.toml allows.
lowest newest: .venv/installed-test
	$(BIN)/python -P tests/project/other_versions.py $@ $(ARGS)

pins: .venv/installed-test
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra test \
		--constraint requirements.txt -o requirements-test.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra bench \
		--constraint requirements-test.txt -o requirements-bench.txt

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Synchroscope needs Python 3.11 or newer. Set PYTHON.")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --no-deps -r requirements.txt
	$(PIP) --no-deps -e .
# The checkout itself is the package, so tools that only read code find it through a link with its name.
	mkdir -p .venv/checkout && ln -sfn ../.. .venv/checkout/synchroscope
	touch $@

.venv/installed-test: .venv/installed requirements-test.txt
	$(PIP) --no-deps -r requirements-test.txt
	touch $@
