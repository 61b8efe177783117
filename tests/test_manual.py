import re
import shlex

import pytest
from stand_ins import ROOT

import pitfit
from pitfit.cli.arguments import EXAMPLES, build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_the_examples_run_and_print_what_is_shown(page, cli):
    names, printed = {}, ""
    blocks = re.findall(r"```(sh|python|text)\n(.*?)```", (ROOT / page).read_text(), re.S)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
        elif language == "text":
            assert code in printed
        else:
            commands = [shlex.split(line, comments=True) for line in code.splitlines()]
            printed = "".join(cli(*words[1:]) for words in commands if words[0] == "pitfit")


def test_every_command_in_the_manual_and_the_help_parses():
    inline = [line for page in PAGES for line in re.findall(r"`(pitfit \w+ [^`]*)`", page.read_text())]
    for line in [*inline, *"\n".join(EXAMPLES.values()).splitlines()]:
        assert build_parser().parse_args(shlex.split(line.split(" -- ")[0])[1:]).command


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in pitfit.__all__ if not (getattr(pitfit, name) and re.search(rf"\b{name}\b", page))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
