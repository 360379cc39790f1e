# OR-Tools has no wheel for a newer Python, and llvmlite none for Intel Macs.
FITS := -c 'import platform, sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) or (sys.platform, platform.machine()) == ("darwin", "x86_64"))'
CANDIDATES := python3 python3.13 python3.12 python3.11 python3.14
PYTHON ?= $(shell for name in $(CANDIDATES); do $$name $(FITS) 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST := .venv-lowest
PEERS := .venv-peers

.PHONY: run test test-slurm test-installs test-lowest bench docs install lint schema pins

run: install  ## run the default study; ARGS goes to Snakemake
	$(BIN)/creditcvar run $(ARGS)

test: install  ## run the tests; ARGS goes to pytest
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

test-slurm: install  ## run a study on a SLURM started on loopback; needs root
	$(BIN)/pytest -m slurm tests/workflow/test_slurm.py $(ARGS)

test-installs: install  ## install from a wheel and from git, outside the checkout, and run
	$(BIN)/pytest -m install tests/workflow/test_installs.py $(ARGS)

test-lowest: install  ## run the tests on the lowest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --system-certs --compile-bytecode --python $(LOWEST) \
		--resolution lowest-direct --editable '.[example,slurm,cluster]'
	$(BIN)/uv pip install --quiet --system-certs --python $(LOWEST) \
		hatchling hypothesis pip playwright pytest pytest-xdist xlwt
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal $(ARGS)

bench: install $(PEERS)/.installed  ## every benchmark, in about 90 minutes; ARGS picks some
	$(BIN)/python -m benchmarks $(ARGS)

$(PEERS)/.installed: benchmarks/requirements.txt
	$(PYTHON) -m venv --clear $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement $<
	touch $@

install: $(INSTALLED)  ## create .venv, with the project and its development tools

$(INSTALLED): pyproject.toml envs/requirements.txt
	@test -n "$(PYTHON)" && $(PYTHON) $(FITS) || { echo "creditcvar needs Python 3.11 to 3.14, on Linux or an Apple-silicon Mac. Install one, or name it: make PYTHON=/path/to/python" >&2; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

lint: install  ## style, types, import order and the workflow's form
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: install  ## build the manual's site, to site/docs/index.html; any warning fails it
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

schema: install  ## rewrite the editor schema from the code
	$(BIN)/python -m creditcvar.config.schema > config/schema.json

pins: install  ## rewrite envs/requirements.txt from pyproject.toml
	$(BIN)/uv pip compile --quiet --system-certs pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file envs/requirements.txt
