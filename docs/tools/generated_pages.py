"""A Markdown extension that fills in the pages which are made from `--help-all`, the docstrings and the changelog.

Each such page has a line like `<!-- generated: commands -->`, which gives way to the text.
"""

import os
import re
from pathlib import Path
from unittest.mock import patch

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

import pitfit
from pitfit.cli.arguments import build_parser

ROOT = Path(__file__).resolve().parents[2]
# Above that of every other preprocessor, so that they all see the new text.
PRIORITY = 100


def commands() -> str:
    (parsers,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    with patch.dict(os.environ, COLUMNS="110"):
        helps = {name: parser.format_help() for name, parser in parsers.items()}
    return "\n".join(f"### pitfit {name}\n\n```text\n{text}```\n" for name, text in helps.items())


def functions() -> str:
    return "\n\n".join(f"::: pitfit.{name}" for name in sorted(pitfit.__all__) if name[0].islower())


def classes() -> str:
    return "\n\n".join(f"::: pitfit.{name}" for name in sorted(pitfit.__all__, key=str.lower) if name[0].isupper())


def changes() -> str:
    return (ROOT / "CHANGELOG.md").read_text().removeprefix("# Changes\n").replace("](docs/", "](")


class Filler(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        makers = {maker.__name__: maker for maker in (commands, functions, classes, changes)}
        text = re.sub(r"^<!-- generated: (\w+) -->$", lambda found: makers[found[1]](), "\n".join(lines), flags=re.M)
        return text.split("\n")


class GeneratedPages(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(Filler(md), "generated_pages", PRIORITY)


makeExtension = GeneratedPages
