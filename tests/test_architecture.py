"""The source keeps to what docs/architecture.md says of it."""

import ast
import re
from collections.abc import Iterator
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", PAGE, re.MULTILINE)
TERMINAL = re.compile(
    r"(print|exit|quit|SystemExit|os\._exit|sys\.(exit|stdout|stderr)|(click|rich)(\..*)?)"
)


def modules() -> Iterator[tuple[Path, str, ast.Module]]:
    """Each file with its layer. The package's own `__init__` only forwards the API."""
    for path in sorted((ROOT / "deblurcli").rglob("*.py")):
        name = path.relative_to(ROOT)
        layer = name.parts[1].removesuffix(".py")
        if layer != "__init__":
            yield name, layer, ast.parse(path.read_text(encoding="utf-8"))


def imports(path: Path, tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parts[:-1]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_the_table_lists_every_package_once() -> None:
    assert sorted(LAYERS) == sorted({layer for _, layer, _ in modules()})


def test_imports_point_down_the_table() -> None:
    upward = [
        f"{path}: {name}"
        for path, layer, tree in modules()
        for name in imports(path, tree)
        if name.startswith("deblurcli.")
        and name.split(".")[1] not in ("__version__", *LAYERS[LAYERS.index(layer) :])
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle() -> None:
    trees = {
        ".".join(path.with_suffix("").parts).removesuffix(".__init__"): (path, tree)
        for path, _, tree in modules()
    }
    graph = {
        module: {n if n in trees else n.rpartition(".")[0] for n in imports(*found)} & trees.keys()
        for module, found in trees.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(trees)  # A circle raises.


def test_only_the_command_line_prints_or_exits() -> None:
    found = set()
    for path, layer, tree in modules():
        if layer != "cli":
            used = (n for n in ast.walk(tree) if isinstance(n, ast.Name | ast.Attribute))
            names = (*imports(path, tree), *map(ast.unparse, used))
            found |= {(path.as_posix(), name) for name in names if TERMINAL.fullmatch(name)}
    # A worker whose parent has died has nobody to return to.
    assert found == {("deblurcli/batch/executors/processes.py", "os._exit")}


def test_only_files_knows_a_format() -> None:
    inside = re.compile(r"tifffile|astropy|deblurcli\.files\.formats\.(tiff|fits|png|jpeg)")
    found = [
        f"{path}: {name}"
        for path, layer, tree in modules()
        for name in imports(path, tree)
        if layer != "files" and inside.match(name)
    ]
    assert found == []
