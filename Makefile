PYTHON ?= python3
BIN := .venv/bin
RESTORE := $(BIN)/deblur run -k gaussian:sigma=2 --reference sample_images/truth --overwrite

.PHONY: demo test clean

demo: .venv/installed
	$(RESTORE) sample_images/blurred/camera.png sample_images/blurred/astronaut.png
	$(RESTORE) sample_images/blurred/galaxies.tif -p poisson
	$(RESTORE) sample_images/blurred/coins.png -p impulse

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

clean:
	rm -rf .venv restored dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
