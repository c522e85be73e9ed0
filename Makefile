# Each target makes the environment that it needs, under .venv*.
PYTHON ?= python3

.PHONY: demo test bench wheel

demo: .venv-demo/.ready
	.venv-demo/bin/metagreedy demo

test: .venv/.peers
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo
	.venv/bin/pytest --numprocesses 2 --dist loadfile

bench: .venv/.peers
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
