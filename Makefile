# Each target makes the environment that it needs, under .venv*.
PYTHON ?= python3
KERNELS := src/metagreedy/kernels
FRESH := $(KERNELS)/__pycache__/.fresh

.PHONY: demo test bench wheel

demo: .venv-demo/.ready $(FRESH)
	.venv-demo/bin/metagreedy demo

test: .venv/.peers $(FRESH)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo
	.venv/bin/pytest --numprocesses 2 --dist loadfile

bench: .venv/.peers $(FRESH)
	.venv/bin/python -m benchmarks $(ONLY)

wheel: .venv/.ready
	.venv/bin/python .ci/check_install.py

.venv/.ready: EXTRAS := [dev]
.venv/.ready .venv-demo/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.$(EXTRAS)'
	touch $@

# The peers have no wheels for some platforms. Tests that compare with them then skip.
.venv/.peers: .venv/.ready
	.venv/bin/pip install --quiet --editable '.[peers]' || echo 'The peers could not be installed.'
	touch $@

# Numba notices a change to a kernel's own file, but not to the files that it calls.
$(FRESH): $(wildcard $(KERNELS)/*.py)
	rm -rf $(@D)
	mkdir -p $(@D)
	touch $@
