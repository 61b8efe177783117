"""MkDocs calls this to fill in the pages that are made from `--help`, the docstrings and the changelog."""

import os
from pathlib import Path
from unittest.mock import patch

import pitfit
from pitfit.cli.arguments import build_parser

ROOT = Path(__file__).resolve().parents[2]


def commands() -> str:
    (parsers,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    with patch.dict(os.environ, COLUMNS="110"):
        return "\n".join(f"## {name}\n\n```text\n{parser.format_help()}```\n" for name, parser in parsers.items())


def docstrings() -> str:
    names = sorted(pitfit.__all__, key=str.lower)
    functions = [f"::: pitfit.{name}" for name in names if name[0].islower()]
    classes = [f"::: pitfit.{name}" for name in names if name[0].isupper()]
    return "\n\n".join(["## Functions", *functions, "## Classes", *classes])


def changes() -> str:
    return (ROOT / "CHANGELOG.md").read_text().replace("](docs/", "](")


def on_page_markdown(markdown: str, page, **_: object) -> str:
    match page.file.src_uri:
        case "commands.md":
            return f"{markdown}\n{commands()}"
        case "reference.md":
            return f"{markdown}\n{docstrings()}"
        case "changes.md":
            return changes()
    return markdown
