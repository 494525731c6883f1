PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench fit learn clean

demo: .venv/installed
	$(BIN)/deblur run sample_images/blurred -k gaussian:sigma=2 \
		--reference sample_images/truth -o restored --overwrite

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

# Some sections only: make bench SECTIONS="l2 floor"
bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks.peers $(SECTIONS)

# Refits the rules for weights and doubts: make fit PICTURES=a/folder/of/sharp/pictures
fit: .venv/installed
	$(BIN)/python -m training $(PICTURES)

# Trains the learnt prior, for hours; run it again to resume: make learn PICTURES=a/folder SEED=0
learn: .venv/installed
	$(BIN)/pip install --quiet --editable ".[training]"
	$(BIN)/python -m training.learnt $(PICTURES) --seed $(or $(SEED),0)

clean:
	rm -rf .venv .venv-bench restored dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable . scico pyproximal pylops scikit-image
	mkdir -p .venv-bench/first-release
	git archive 2db80f0 | tar -x -C .venv-bench/first-release
	touch $@
