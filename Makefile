# Each target makes the environment that it needs, under .venv*.
PYTHON ?= python3
PYTEST := pytest --numprocesses 2 --dist loadfile
DETERMINISM := -m determinism tests/kernels tests/pools tests/training
# The processors that results must not depend on: AVX2 with fused multiply-add, and the bare baseline.
AVX2 := NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma
GENERIC := NUMBA_CPU_NAME=generic

.PHONY: demo test coverage hooks test-browser test-deep test-processors test-avx2 test-generic test-lowest bench docs wheel

demo: .venv-demo/.ready
	.venv-demo/bin/metagreedy demo

test: .venv/.peers
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-logo
	.venv/bin/$(PYTEST)
	@test -e .venv/.peers || echo 'NOT ALL TESTS RAN: the peers could not be installed, so the comparisons with them were skipped.'

# The pages of `explore`, in Chromium. CHROMIUM names the program if it is not on the PATH.
test-browser: .venv/.browser
	.venv/bin/pytest -m browser tests/explore

coverage: .venv/.peers
	.venv/bin/$(PYTEST) --cov --cov-report term-missing:skip-covered --cov-report html

hooks: .venv/.ready
	.venv/bin/pre-commit install

# The differential test on fresh seeds.
MINUTES ?= 10
test-deep: .venv/.ready
	.venv/bin/python -m tests.differential --minutes $(MINUTES)

test-processors: test-avx2 test-generic

test-avx2: .venv/.ready
	@if .venv/bin/python .ci/has_avx2.py; then $(AVX2) .venv/bin/pytest $(DETERMINISM); \
	else echo 'Skipped: this processor cannot run AVX2 code.'; fi

test-generic: .venv/.ready
	$(GENERIC) .venv/bin/pytest $(DETERMINISM)

# The oldest release of each dependency that pyproject.toml allows. Those use parts of their own
# dependencies that have been deprecated since.
test-lowest: .venv-lowest/.ready
	.venv-lowest/bin/$(PYTEST) -W ignore::DeprecationWarning

bench: .venv/.bench
	.venv/bin/python -m benchmarks $(ONLY)

docs: .venv/.docs
	.venv/bin/python docs/site/generate.py
	.venv/bin/zensical build --strict --clean

wheel: .venv/.ready
	.venv/bin/python .ci/check_install.py $(FROM)

.venv/.ready: EXTRAS := [dev]
.venv/.ready .venv-demo/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.$(EXTRAS)'
	touch $@

.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/lowest_versions.py > $(@D)/lowest.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/lowest.txt --editable '.[dev]'
	touch $@

# The peers have no wheels for some platforms. Tests that compare with them then skip, and the next run tries again.
.venv/.peers: .venv/.ready
	rm -f $@
	-.venv/bin/pip install --quiet --editable '.[peers]' && touch $@

.venv/.bench: .venv/.peers .venv/.browser
.venv/.browser .venv/.docs: .venv/.ready
.venv/.bench .venv/.browser .venv/.docs:
	.venv/bin/pip install --quiet --editable '.[$(subst .,,$(@F))]'
	touch $@
