"""Write a release's golden files: `python make.py DEBLUR VERSION`, with that release's command.

A folder is made once, by the release that it is named after, and never again.
"""

import subprocess
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    deblur, version = sys.argv[1:]
    recipe, folder = import_module(f"make_{version.replace('.', '_')}"), Path(version).resolve()
    runs = list(recipe.commands())
    folder.mkdir()
    with chdir(folder):
        recipe.write_inputs()
        for name, line in runs:
            subprocess.run([deblur, *line.split(), "-q", "-o", f"runs/{name}.npy"], check=True)
            Path(f"runs/{name}.npy.csv").unlink()
            # Paths in a preset count from its file, and the others from the current folder.
            record = Path(f"runs/{name}.npy.json")
            text = record.read_text("utf-8").replace(f'"path": "{folder}/', '"path": "../')
            record.write_text(text.replace(f"{folder}/", ""), "utf-8")
