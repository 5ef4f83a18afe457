# Each target sets up what it needs in .venv, at the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EVERYTHING := .[train,cluster,geo,dev]
PIP := $(BIN)/python -m pip install --quiet
# Where a pinned version has no wheel (Intel Macs, a newer Python), the lower bounds of pyproject.toml apply.
INSTALL = $(PIP) --only-binary :all: --constraint constraints.txt --editable $(1) || \
	{ echo "The pinned versions do not install here; taking others that fit." >&2; $(PIP) --prefer-binary --editable $(1); }

.PHONY: demo test test-slow lint docs notebook

demo: $(VENV)/.base
	$(BIN)/matchgym bench --env Plane --separation 10 \
		--policy greedy --policy permutation --policy parsimonious --policy comb-greedy --policy direct

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -m "not slow"

# The tutorial, the manual's code, the examples, the wheel, and tests that start many processes.
test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -m slow

# The site, in build/site. A broken link or a warning fails the build.
docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

notebook: $(VENV)/.dev
	$(BIN)/jupytext --to ipynb docs/tutorial.md \
		--update-metadata '{"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}'

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(call INSTALL,.)
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call INSTALL,"$(EVERYTHING)")
	touch $@ $(VENV)/.base
