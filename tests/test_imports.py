"""The layers of docs/architecture.md."""

import ast
from pathlib import Path

import wordrec

PACKAGE = Path(wordrec.__file__).parent
LAYERS = [
    "errors settings",
    "audio",
    "corpus",
    "features",
    "backends",
    "system",
    "inputs survey front_end confidence model_set fitting extraction model_file",
    "recognizer training adaptation listening estimators splitting export demo_voices",
    "experiment",
    "report",
    "cli",
]
DEPTHS = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def depth_of(name):
    return 0 if name.startswith("_") else DEPTHS[name]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "wordrec":
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_imports_point_one_way():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        owner = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not owner.startswith("__"):
            upward += [(owner, n) for n in imported_by(path) if depth_of(n) > depth_of(owner)]
    assert not upward
