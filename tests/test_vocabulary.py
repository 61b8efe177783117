"""The source keeps to the words of docs/contributing.md, and its docstrings make sense alone."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest
from stand_ins import ROOT

import pitfit

PACKAGE = Path(pitfit.__file__).parent
# For each word that once stood for a group or a series, where it still has a meaning of its own.
RETIRED = {
    "place": (),
    "cell": ("formats", "layouts", "reports/page.py", "studies", "densities"),
}


@cache
def modules():
    return {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def words_in_names(tree):
    names = (getattr(node, part, None) for node in ast.walk(tree) for part in ("id", "name", "arg", "attr"))
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name) for name in names if isinstance(name, str))
    return {word.removesuffix("s") for name in spaced for word in name.lower().split("_")}


@pytest.mark.parametrize("word", RETIRED)
def test_no_name_has_a_retired_word(word):
    found = [name for name, tree in modules().items() if word in words_in_names(tree)]
    assert [name for name in found if not name.startswith(RETIRED[word])] == []


def test_no_docstring_begins_with_a_word_that_points_elsewhere():
    leaning = re.compile(r"(It|Its|They|Their|Those|These|That|As|With|Without|None|And|But|So)\b")
    found = [
        f"{name}: {node.name}"
        for name, tree in modules().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and leaning.match(ast.get_docstring(node) or "")
    ]
    assert found == []


def test_a_grid_has_groups_and_not_points():
    files = [*PACKAGE.rglob("*.py"), *(ROOT / "docs").glob("*.md"), ROOT / "README.md"]
    phrase = re.compile(r"grid('s)? (point|cell)|(point|cell)s? of (a|the) grid", re.I)
    assert [file.name for file in files if phrase.search(file.read_text())] == []
