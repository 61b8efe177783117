"""A digest of the library code that a script uses. Snakemake watches scripts, but not what they import."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def digest(script: str | Path) -> str:
    content = hashlib.sha256()
    for path in sorted(modules_used(Path(script))):
        content.update(path.read_bytes())
    return content.hexdigest()[:16]


def modules_used(script: Path) -> set[Path]:
    found: set[Path] = set()
    pending = [script]
    while pending:
        new = _imports(pending.pop()) - found
        found |= new
        pending += new
    return found


@cache
def _imports(path: Path) -> frozenset[Path]:
    names = (name for name in _module_names(ast.parse(path.read_bytes())) if name.startswith("pitfit."))
    stems = [PACKAGE.joinpath(*name.split(".")[1:]) for name in names]
    paths = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return frozenset(path for path in paths if path.is_file())


def _module_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Tuple):  # the tables of estimators and kinds name their modules as text
            yield from (str(item.value) for item in node.elts if isinstance(item, ast.Constant))
