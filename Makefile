PYTHON ?= python3
VENV ?= .venv
CORES ?= 2
# Extra arguments for Snakemake, such as ARGS="--config dataset=nmme-anomalies".
ARGS ?=
ARCHIVES ?= downloads/archives

export PATH := $(abspath $(VENV))/bin:$(PATH)
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: reproduce real report windows compare measured replicates test test-long test-fast lint types style test-slurm test-recipes docs docs-images standings benchmark install lock lock-recipes

reproduce: $(READY)
	$(BIN)/snakemake --cores $(CORES) $(ARGS)

report: $(READY)
	$(BIN)/snakemake --cores $(CORES) --report results/report.html --report-after-run $(ARGS)

# A source that cannot be reached does not stop the studies of the others.
real: $(READY)
	$(BIN)/snakemake real --cores $(CORES) --keep-going $(ARGS)

windows compare measured replicates: $(READY)
	$(BIN)/snakemake $@ --cores $(CORES) $(ARGS)

test: $(READY)
	$(MAKE) --jobs $(CORES) types style docs
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile --no-loadscope-reorder -m "not long"

test-long: $(READY)
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile -m long

test-fast: $(READY)
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile -m "not slow and not long" --quiet

lint: types style

types: $(READY)
	$(BIN)/mypy

style: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: $(READY)
	PYTHONPATH=docs/tools $(BIN)/zensical build --clean

# A source that has gone or changed is named, and the rest are still scored.
standings: $(READY)
	-$(BIN)/pitfit fetch $(ARCHIVES) $(ARGS)
	$(BIN)/python benchmarks/league.py $(ARCHIVES)

docs-images: reproduce real
	$(BIN)/pitfit fetch $(ARCHIVES) magdeburg rsv power-prices
	$(BIN)/python docs/tools/draw.py $(ARCHIVES)

# In an environment of its own, because the SLURM plugin slows Snakemake wherever no controller answers.
test-slurm:
	$(MAKE) install VENV=.venv-slurm
	.venv-slurm/bin/python -m pip install --quiet --constraint envs/requirements.txt snakemake-executor-plugin-slurm
	PATH="$(abspath .venv-slurm)/bin:$$PATH" tests/workflow/slurm.sh

# Each library has an environment of its own, since they ask for different versions of pandas.
RECIPES ?= statsforecast mlforecast neuralforecast prophet statsmodels sktime skpro darts skforecast gluonts chronos r-forecast
ENVS := .venv-recipes
UV := $(ENVS)/uv/bin/uv
.PRECIOUS: $(ENVS)/%/.installed

test-recipes: $(READY) $(RECIPES:%=$(ENVS)/%.json)
	$(BIN)/python tests/recipes/judge.py $(filter %.json,$^)

RECIPE_CODE := docs/libraries.md $(wildcard tests/recipes/*.py) $(shell find src -name '*.py')

$(ENVS)/%.json: $(ENVS)/%/.installed $(RECIPE_CODE)
	$(ENVS)/$*/bin/python tests/recipes/objects.py $*
	$(ENVS)/$*/bin/python tests/recipes/follow.py $* $@ > $(ENVS)/$*.log 2>&1 || (tail -20 $(ENVS)/$*.log; false)

$(ENVS)/r-forecast.json: $(ENVS)/r/.installed $(READY) $(RECIPE_CODE)
	RSCRIPT=$(abspath $(ENVS))/r/bin/Rscript $(BIN)/python tests/recipes/follow.py r-forecast $@ > $(ENVS)/r-forecast.log 2>&1 \
		|| (tail -20 $(ENVS)/r-forecast.log; false)

$(ENVS)/%/.installed: envs/recipes/%.txt | $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) $(@D)
	$(UV) pip install --quiet --python $(@D) --requirement $< --editable .
	touch $@

$(ENVS)/r/.installed: envs/recipes/r.yaml
	micromamba create --quiet --yes --prefix $(abspath $(@D)) --file $<
	touch $@

$(UV):
	$(PYTHON) -m venv $(ENVS)/uv
	$(ENVS)/uv/bin/python -m pip install --quiet uv

lock-recipes: | $(UV)
	while IFS=: read -r name wanted; do \
		echo "$$wanted" | tr ' ' '\n' | $(UV) pip compile pyproject.toml - --python-version 3.11 --no-header --no-annotate \
			--quiet | sed 's/+cpu$$//' > envs/recipes/$$name.txt; \
	done < envs/recipes/wanted.txt

benchmark: $(READY) .venv-peers/.installed
	$(BIN)/python benchmarks/run.py --peers .venv-peers/bin/python $(ARGS)

.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

install: $(READY)

# uv installs several times as fast as pip. It reads none of pip's settings, such as a mirror, so pip stands behind it.
# Compiled here because PYTHONDONTWRITEBYTECODE would otherwise make every job compile it again. pip would use one
# core, and compile the libraries' tests too. A few of their files are not meant to compile.
$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("pitfit needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-deps --constraint envs/requirements.txt uv
	$(BIN)/uv pip install --quiet --python $(VENV) --no-deps --requirement envs/requirements.txt \
		|| $(BIN)/python -m pip install --quiet --no-deps --no-compile --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' src $(VENV)/lib || true
	touch $@

# The SLURM plugin stays out: it slows every Snakemake call where SLURM is installed but down.
# statsforecast asks for an older pandas than users get, but the little of it that one test runs works with both.
lock:
	echo 'pandas>=3' | uv pip compile pyproject.toml --overrides - --universal --python-version 3.11 \
		--extra dev --extra dask --extra cluster --extra zarr --extra grib --extra archives \
		--fork-strategy fewest --no-header --no-annotate --quiet --output-file envs/requirements.txt
