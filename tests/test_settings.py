import json
from pathlib import Path

import archives
from released import surface

from pitfit.cli.arguments import build_parser
from pitfit.settings import Hints, Options, declared


def test_every_declared_setting_is_a_flag():
    flags = surface.flags()
    assert [name for name in declared(Options, Hints) if f"check --{name.replace('_', '-')}" not in flags] == []
    lacking = [name for name in declared(Options, Hints) if f"fit --{name.replace('_', '-')}" not in flags]
    assert lacking == ["judge_at"]


def test_continuous_is_no_counts():
    for flag, counts in (("--continuous", False), ("--no-counts", False), ("--counts", True)):
        assert build_parser().parse_args(["check", "archive.csv", flag]).counts is counts
    assert build_parser().parse_args(["check", "archive.csv"]).counts is None


def test_a_method_alone_means_the_plain_map(cli):
    archives.table().to_csv("archive.csv", index=False)
    plain, named = (
        cli("check", "archive.csv", "--json", "--refits", 2, *flags)
        for flags in (["--adjust", "none"], ["--method", "probit-gp"])
    )
    assert plain == named
    assert "--adjust auto" in cli("check", "archive.csv", "--method", "kde", "--series", "site", fails=True)
    assert "cannot be --given" in cli("check", "archive.csv", "--given", "observed", fails=True)
    cli("fit", "archive.csv", "--method", "kde", "--adjust", "auto", "-o", "model.json")
    assert json.loads(Path("model.json").read_text())["version"] == 4
