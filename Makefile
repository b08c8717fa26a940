# Needs only Python and make. uv goes into .tools, and everything else into .venv.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: install demo app docs test lint lock notebooks options test-seeds test-slow test-windows \
	test-versions test-installed bench calibrate

install: .venv/installed

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet --disable-pip-version-check uv

.venv/installed: requirements.lock pyproject.toml | $(UV)
	$(UV) venv --quiet --allow-existing --python '>=3.12' .venv
	$(UV) pip sync --quiet --compile-bytecode --python .venv requirements.lock
	$(UV) pip install --quiet --no-deps --python .venv --editable .
	touch $@

demo: install
	$(BIN)/salmon-bayes run models/escapement-goal/analysis.toml --out results/demo --force

app: install
	$(BIN)/salmon-bayes app

test: install
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(PYTEST_ARGS)

# The same tests on ten other seeds of NUTS. One seed gives other draws on another processor.
test-seeds: install
	for shift in 1 2 3 4 5 6 7 8 9 10; do \
		$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow" --reseed $$shift || exit 1; \
	done

test-slow: install
	$(BIN)/pytest --numprocesses 2 -m slow

# Wine's Python needs pipes or files for its three streams.
WINDOWS_ARGS ?= --numprocesses 2 --dist worksteal -m "not slow and not ci"
test-windows: install
	.ci/windows-python
	bash -o pipefail -c '.windows/python -m pytest "$$@" </dev/null 2>&1 | cat' - $(WINDOWS_ARGS)

test-versions: install
	.ci/versions lowest-direct
	.ci/versions highest

test-installed: install
	FROM=wheel .ci/wheel $(notdir $(wildcard models/*))
	FROM=git .ci/wheel $(notdir $(wildcard models/*))

# benchmarks/speed.py says how to install JAGS and Stan.
bench: install
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.harvest_loop
	$(BIN)/python -m benchmarks.malbec_gradient
	$(BIN)/python -m benchmarks.speed

calibrate: install
	$(BIN)/python -m benchmarks.goal_rules
	$(BIN)/python -m benchmarks.slips
	$(BIN)/python -m benchmarks.templates
	$(BIN)/python -m benchmarks.calibrate $(CALIBRATE_ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs results/site
	@echo "The manual is at results/site/index.html"

# The public data sets are downloaded, unless SALMON_BAYES_DATA names a folder that holds them.
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)
notebooks: install
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python notebooks/execute.py $(NOTEBOOKS)

options: install
	$(BIN)/python docs/make_options.py

lock: | $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.12 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml -o requirements.lock
