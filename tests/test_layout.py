"""The rules of docs/architecture.md."""

import ast
import importlib
import re
from importlib.util import resolve_name

import pytest
from samples import ROOT

from fdtest_jax.targets import BY_NAME

SOURCE = ROOT / "fdtest_jax"
FILES = sorted(SOURCE.rglob("*.py"))
LAYERS = "cli compat simulation procedures results reports inputs tables core engine method targets"
BARRED = {"tables": "jax core engine method targets"} | dict.fromkeys(
    ["core", "engine", "method", "targets"], "pandas matplotlib"
)


def run_time_nodes(node):
    """Without what is imported for annotations alone."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield child
            yield from run_time_nodes(child)


def imports(path):
    """The package that a file is in, and the module and names of each import."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in run_time_nodes(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((package, alias.name, []) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield package, module, [alias.name for alias in node.names]


def place_of(path):
    return path.relative_to(SOURCE).parts[0].removesuffix(".py")


def test_every_file_is_in_a_layer():
    assert {place_of(path) for path in FILES if place_of(path)[0] != "_"} == set(LAYERS.split())


@pytest.mark.parametrize(
    "layer", [*LAYERS.split(), "_arrays", "_compiling", "_notes", "_user_code"]
)
def test_imports_point_down(layer):
    found = set()
    for _, module, names in (x for path in FILES if place_of(path) == layer for x in imports(path)):
        steps = module.removeprefix("fdtest_jax").strip(".").split(".")
        found |= {steps[0]} if steps[0] else set(names)
    assert found
    assert not found & {*LAYERS.split(layer)[0].split(), *BARRED.get(layer, "").split()}


def test_across_packages_only_the_names_of_an_init_are_imported():
    checked = 0
    for package, module, names in (x for path in FILES for x in imports(path)):
        folder = ROOT.joinpath(*module.split("."))
        home = module if folder.is_dir() else module.rpartition(".")[0]
        if not module.startswith("fdtest_jax") or f"{package}.".startswith(f"{home}."):
            continue  # a library, or the file's own package, or one around it
        offered = set(importlib.import_module(home).__all__)
        offered |= {name for name in names if (folder / name).is_dir()}
        assert folder.is_dir() and set(names) <= offered, f"{package} imports {module} {names}"
        checked += 1
    assert checked > 50


def test_no_file_asks_for_a_targets_class():
    classes = "|".join([*(target.__name__ for target in BY_NAME.values()), "Scores"])
    asking = re.compile(rf"(isinstance\(.*|case |is (not )?)\b({classes})\b|attr\(\S*target\b")
    assert [path.name for path in FILES if asking.search(path.read_text())] == []
