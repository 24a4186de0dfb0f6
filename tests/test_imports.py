"""The layers of docs/architecture.md."""

import ast
import re
from pathlib import Path

import wordrec

PACKAGE = Path(wordrec.__file__).parent
LAYERS = [
    "errors _version",
    "_support settings",
    "audio",
    "corpus",
    "features",
    "backends",
    "decoding",
    "system plugins",
    "pipeline",
    "transcription export",
    "recognizer listening",
    "adaptation serving",
    "experiment",
    "training estimators",
    "report warming",
    "cli",
]
DEPTHS = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported_by(tree):
    """Each dotted name below `wordrec`, as a list of its parts."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and str(node.module).split(".")[0] == "wordrec":
            yield from ([*node.module.split(".")[1:], alias.name] for alias in node.names)


def test_imports_point_one_way():
    upward = []
    for path, tree in SOURCES.items():
        owner = path.parts[0].removesuffix(".py")
        if not owner.startswith("__"):
            upward += [(owner, n[0]) for n in imported_by(tree) if DEPTHS[n[0]] > DEPTHS[owner]]
    assert not upward


def test_imports_point_one_way_inside_the_pipeline():
    order = ["front_end", "training_set", "synthetic_voices", "augmentation", "calibration"]
    order += ["model", "streaming", "spotting", "recognition", "training"]
    upward = [
        (path, name)
        for path, tree in SOURCES.items()
        for name in imported_by(tree)
        if path.parts[0] == name[0] == "pipeline"
        and order.index(name[1]) > order.index(path.parts[1].removesuffix(".py"))
    ]
    assert not upward


def test_no_module_uses_the_underscore_names_of_another():
    of_named_tuples = {"_replace", "_asdict", "_fields", "_make"}
    of_libraries = {"_exit"}
    trespasses = []
    for path, tree in SOURCES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {a.attr for a in attributes if getattr(a.value, "id", "") in ("self", "cls")}
        used = {a.attr for a in attributes} - own - of_named_tuples - of_libraries
        used |= {part for name in imported_by(tree) for part in name[1:]}
        trespasses += [(path, name) for name in used if re.match(r"_[^_]", name)]
    assert not trespasses


def test_the_top_level_is_short_and_the_architecture_page_has_a_row_for_each_folder():
    assert len(list(PACKAGE.glob("*.py"))) <= 14
    page = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = {path.parent.as_posix() for path in SOURCES} - {"."}
    assert folders <= set(re.findall(r"^\| `([\w/]+)/` \|", page, re.MULTILINE))
