import re
import shlex
import shutil

import pytest
from examples import BLOCK, outputs_shown
from stand_ins import ROOT

import pitfit
from pitfit.cli.arguments import EXAMPLES, build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = ("tutorial", "api", "events", "example-weather", "example-library")


def check_examples(page, from_heading=""):
    text = (ROOT / page).read_text()
    text = text[text.index(from_heading) :]
    assert BLOCK.search(text)
    for shown, printed in outputs_shown(text):
        assert shown
        assert shown in printed


@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"docs/{name}.md" for name in WITH_EXAMPLES)],
)
@pytest.mark.slow
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_examples(page)


@pytest.mark.parametrize(("page", "archive"), [("hub", "rsv_teams"), ("prices", "power_price_models")])
def test_those_that_fetch_an_archive_do_so_too(page, archive, real_data, tmp_path, monkeypatch):
    """The archive is put in place, so that nothing is downloaded."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "archives").mkdir()
    shutil.copy(real_data / f"archives/{archive}.parquet", "archives")
    check_examples(f"docs/example-{page}.md")


def test_the_recipe_for_totals_reconciles_what_is_warned_of():
    with pytest.warns(pitfit.PitfitWarning, match="added up to that of total"):
        check_examples("docs/scenarios.md", "## Keep totals and their parts together")


def test_every_command_in_the_manual_and_the_help_parses():
    inline = [line for page in PAGES for line in re.findall(r"`(pitfit [a-z]+ [^`]*)`", page.read_text())]
    blocks = [code for page in PAGES for language, code in BLOCK.findall(page.read_text()) if language == "sh"]
    in_blocks = re.findall(r"^pitfit [^#>\n]*", "\n".join(blocks), re.M)
    for line in [*inline, *in_blocks, *"\n".join(EXAMPLES.values()).splitlines()]:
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
