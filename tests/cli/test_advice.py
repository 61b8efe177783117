"""Each message that names a flag is followed, through the command that printed it."""

import ast
import json
import re
import shlex
from functools import cache
from inspect import signature
from pathlib import Path
from typing import NamedTuple

import advice_inputs
import pytest

import pitfit
from pitfit.cli.arguments import build_parser
from pitfit.cli.main import main
from pitfit.messages.wording import SWITCHES, worded
from pitfit.settings import Form, Hints, Options, declared


class Advice(NamedTuple):
    """`command` prints the words `says`, and `followed` does not. One that begins with + adds its flags to the first.

    Where the command needs a model, it is that of `fitted`. Advice that `stays` is a remark, and is printed again.
    Advice on how to read a file must give the very fit of the file that it is `like`, which needs no advice.
    """

    says: str
    command: str
    followed: str
    fitted: str = ""
    stays: bool = False
    like: str = ""


ADVICE = [
    Advice("give more of each distribution", "apply points.csv", "+ --quantiles 0.1", "points.csv"),
    Advice("pass --statistic mean", "apply sparse.csv", "+ --statistic mean", "sparse.csv"),
    Advice("pass --statistic mean", "check sparse.csv", "+ --statistic mean"),
    Advice("the parameters of any distribution", "fit scale.csv", "+ --kind normal", like="plain.csv"),
    Advice("say what --predictions writes", "check plain.csv --quantiles 0.1", "+ --predictions scored.csv"),
    Advice("--map needs a grid or --by", "check sites.csv --map map.nc", "+ --by site"),
    Advice("Map the gain with", "check wide_grid.nc", "+ --map map.nc", stays=True),
    Advice("; try --pool", "fit short_grid.nc", "+ --pool lon"),
    Advice("pass --insist to use it", "apply dew.nc", "+ --insist", "air.nc"),
    Advice("pass --insist to use it", "update dew.nc", "+ --insist", "air.nc"),
    Advice("--insist says so", "apply tas.nc", "+ --insist", "t2m.nc"),
    Advice("--method alone leaves out", "fit plain.csv --method beta", "+ --adjust auto"),
    Advice("--method alone leaves out", "fit plain.csv --method beta", "+ --adjust none"),
    Advice("--clip-outcomes needs", "fit plain.csv --clip-outcomes", "+ --lower 0"),
    Advice("need an adjustment", "fit sites.csv --series site --method beta", "+ --adjust auto"),
    Advice("since the variable is an angle", "fit wind.nc --lower -50", "+ --circular 0"),
    Advice("; if they are none, pass --circular", "fit wind.nc", "+ --circular 0"),
    Advice("so the output is too", "apply whole.csv", "+ --decimals 1", "whole.csv"),
    Advice("no --timezone was given", "update plain.csv", "+ --timezone UTC", "zoned.csv"),
    Advice("no --lead-unit was given", "update no_unit.csv", "+ --lead-unit days", "timed.csv"),
    Advice("if wrong, pass --continuous", "fit whole.csv", "+ --continuous"),
    Advice("; if wrong, pass --series", "fit sites.csv", "+ --series site"),
    Advice("name those with --time", "fit no_time.csv", "+ --time made --delay 0"),
    Advice("name one with --time", "fit no_time.csv", "+ --time made", like="plain.csv"),
    Advice("; share one with --pool", "fit grid.nc", "+ --pool lat --pool lon"),
    Advice("--no-share fits each alone", "fit wide_grid.nc", "+ --no-share"),
    Advice("--by ", "fit labels.csv", "+ --by gauge"),
    Advice("the outcomes look bounded at", "fit zeros.csv", "+ --lower 0"),
    Advice("so leave out --max-age", "status --max-age 3d", "status", "plain.csv --adjust none"),
    Advice("may have the day or the month first", "fit slashes.csv", "+ --day-first"),
    Advice("may have the day or the month first", "fit slashes.csv", "+ --month-first"),
    Advice("may be a decimal or a thousand", "fit commas.csv", "+ --decimal comma"),
    Advice("was read as Windows-1252", "fit polish.csv", "+ --encoding cp1250", like="plain.csv"),
    Advice("cannot be read as text", "fit czech.csv", "+ --encoding cp1250", like="plain.csv"),
    Advice("has several sheets", "fit sheets.xlsx", "+ --sheet new", like="plain.csv"),
    Advice("name the zone of the times that state none", "fit half_zoned.csv", "+ --timezone UTC"),
    Advice("changes its offset", "fit summer.csv", "+ --timezone CET"),
    Advice("not the forecasts themselves; leave out --circular", "fit pits.csv --circular 360", "fit pits.csv"),
    Advice("no angle lies above another", "apply wind.nc --thresholds 9", "apply wind.nc --quantiles 0.1", "wind.nc"),
    Advice("would take it as on the bound", "fit negative.csv --lower 0", "+ --clip-outcomes"),
    Advice("would take it as on the bound", "update negative.csv", "+ --clip-outcomes", "plain.csv --lower 0"),
    Advice("If they are forecasts of a count", "fit binary.csv", "+ --counts"),
    Advice("looks like a code for a missing one", "fit code.csv", "+ --missing=-999", like="gaps.csv"),
    Advice("looks like a code for a missing one", "update code.csv", "+ --missing none", "plain.csv"),
    Advice("only a mean on --lower or --upper", "fit certain.csv", "+ --lower 0"),
    Advice("Name them with --point", "fit unknown.csv", "+ --mean a --sd b", like="plain.csv"),
    Advice("Name them with --point", "apply unknown.csv", "+ --mean a --sd b", "plain.csv"),
    Advice("name the column of their values", "fit long_unnamed.csv", "+ --value degrees", like="members.csv"),
    Advice("could each be --point", "fit two_points.csv", "+ --point forecast", like="points.csv"),
    Advice("could each be", "fit two_means.csv", "+ --mean mean", like="plain.csv"),
    Advice(
        "must lie along a dimension",
        "fit odd_axis.nc",
        "+ --axis k --value value --levels 0.05,0.25,0.5,0.75,0.95",
        like="levels.nc",
    ),
    Advice("with --value and --axis", "fit two_ensembles.nc", "+ --value t2m", like="t2m.nc"),
    Advice(
        "between 0 and 1; give --levels", "fit bad_levels.nc", "+ --levels 0.05,0.25,0.5,0.75,0.95", like="levels.nc"
    ),
    Advice(
        "are not numbers; give --levels", "fit word_levels.nc", "+ --levels 0.05,0.25,0.5,0.75,0.95", like="levels.nc"
    ),
    Advice("choose the outcomes, among", "fit bare.nc --outcomes two_gauges.nc", "+ --observed a", like="t2m.nc"),
    Advice("no time was recognised", "apply bare_no_time.nc --outcomes numbered_obs.nc", "+ --time case", "t2m.nc"),
    Advice("only forecasts in a table can use", "fit bare.nc --outcomes vintages.csv", "+ --delay 3d"),
    Advice("on their own times, with --outcomes", "fit one_outcome_a_start.nc", "+ --outcomes obs.nc"),
    Advice("cover a period after that time", "fit odd_bounds.nc", "+ --delay 1d"),
    Advice("name the time, among the dimensions", "fit no_time.nc", "+ --time case"),
    Advice("or their file with --outcomes", "fit gauge.nc", "+ --observed gauge", like="t2m.nc"),
    Advice("or their file with --outcomes", "update bare.nc", "+ --outcomes obs.nc", "t2m.nc"),
    Advice("holds several forecasters", "fit side_by_side.csv", "+ --forecaster a", like="team_a.csv"),
    Advice("holds several forecasters", "fit side_by_side.csv", "+ --combine"),
    Advice("no forecasters were recognised", "fit odd_teams.csv --combine", "+ --forecaster x --forecaster id"),
    Advice("If they are forecasts of a count", "fit binary.csv", "+ --kind event"),
    Advice("reads the pmf rows", "fit with_pmf.csv", "+ --kind categories --observed trend --ignore observed"),
    Advice("name one with --forecaster", "apply other_team.csv", "+ --forecaster c", "side_by_side.csv --forecaster a"),
    Advice(
        "choose just one --forecaster",
        "fit side_by_side.csv --forecaster a --forecaster b",
        "fit side_by_side.csv --forecaster a",
    ),
    Advice(
        "not clear from their names",
        "fit named_levels.csv --quantile-columns low,high",
        "+ --levels 0.1,0.9",
        like="ends.csv",
    ),
    Advice("should hold the outcome; pass --interval", "fit pair.csv", "+ --interval 0.8", like="pair_by_level.csv"),
    Advice(
        "different levels between 0 and 1; choose",
        "fit named_levels.csv --quantile-columns low,high --levels 0.5",
        "+ --levels 0.1,0.9",
    ),
    Advice("repeat a level", "fit twice.csv", "+ --quantile-columns a-lo-80,a-hi-80 --levels 0.1,0.9", like="ends.csv"),
    Advice(
        "is not clear; use",
        "fit too_wide.csv",
        "+ --quantile-columns lower_120,upper_120 --levels 0.1,0.9",
        like="ends.csv",
    ),
    Advice("--kind ", "fit two_kinds.csv", "+ --kind normal", like="plain.csv"),
    Advice("from row to row with --ignore", "fit long_ids.csv", "+ --ignore row", like="quantiles.csv"),
    Advice("could each be --observed", "fit two_outcomes.csv", "+ --observed snow_obs", like="plain.csv"),
    Advice("could each be --valid-time", "fit two_dates.csv", "+ --valid-time date"),
    Advice(
        "--time is when a forecast was issued", "fit issued.csv --time date", "+ --ignore issue_date", like="plain.csv"
    ),
    Advice("which target it is for", "fit targets.csv --outcomes hub_outcomes.csv", "+ --target cases"),
    Advice(
        "name the column of outcomes",
        "fit bare.csv --outcomes vague_outcomes.csv",
        "+ --observed gauge",
        like="plain.csv",
    ),
    Advice("seem to differ in calendar", "fit march.csv --outcomes outcomes_360.csv", "+ --calendar 360_day"),
    Advice("pass the outcomes themselves", "fit cdf.csv --outcomes oracle.csv", "+ --outcomes hub_outcomes.csv"),
    Advice("pass --delay 0 if each was known", "fit plain.csv", "+ --delay 0"),
    Advice("pass --delay 0 if each was known", "check plain.csv", "+ --delay 0"),
    Advice("say when with --issued-at", "fit hours.csv", "+ --issued-at 'D-1 10:00'"),
    Advice("say when with --issued-at", "check hours.csv", "+ --issued-at 'D-1 10:00'"),
    Advice("does --delay state the timing", "check hours.csv", "+ --delay 0"),
    Advice("say when, with --issued-at", "check hours.csv --delay 0", "+ --issued-at 'D-1 10:00'"),
    Advice("If it is no such thing, pass --ignore", "fit weighted.csv", "+ --ignore sample_weight", like="plain.csv"),
    Advice("Pass --lead-unit", "check no_unit.csv", "+ --lead-unit days"),
    Advice("Pass --lead-unit", "check no_unit.csv", "+ --lead-unit steps"),
    Advice("--kind cdf reads those", "fit with_cdf.csv --outcomes hub_outcomes.csv", "+ --kind cdf"),
    Advice("a time is forecast more than once", "check repeats.csv", "+ --delay 14d"),
    Advice("there is no lead; name it with --lead", "fit odd_lead.csv --lead-unit days", "+ --lead ahead"),
    Advice("no outcomes were found", "fit bare.csv", "+ --outcomes outcomes.csv", like="plain.csv"),
    Advice("name it with --valid-time", "fit bare_no_time.csv --outcomes outcomes.csv", "+ --valid-time due"),
    Advice("the hub's vintages are not used", "fit hub", "+ --delay 3d"),
    Advice("Their levels may be reversed", "fit reversed.csv", "+ --members q0.1,q0.5,q0.9"),
    Advice(
        "These 90% intervals are new",
        "check points.csv",
        "+ --quantiles 0.05,0.95 --predictions scored.csv",
        stays=True,
    ),
    Advice("make --delay longer by", "fit moving_sums.csv --delay 0", "+ --delay 10d"),
    Advice(
        "pass --forecaster-column vendor",
        "fit vendors.csv --combine",
        "+ --forecaster-column vendor",
        like="teams.csv --combine",
    ),
    Advice("if it tells series apart, pass --series", "fit vendors.csv --combine", "fit vendors.csv --series vendor"),
    Advice("staying below those numbers", "fit thresholds.nc", "+ --kind cdf", like="thresholds.csv"),
    Advice(
        "look like quantiles",
        "fit words.nc",
        "+ --quantile-columns poor,likely,good --levels 0.1,0.5,0.9",
        like="deciles.csv",
    ),
    Advice("has just one forecaster", "fit plain.csv --combine", "fit plain.csv"),
    Advice(
        "pass --quantile-columns poor,likely,good --levels 0.1,0.5,0.9",
        "fit words.csv",
        "+ --quantile-columns poor,likely,good --levels 0.1,0.5,0.9",
        like="deciles.csv",
    ),
    Advice(
        "If they are forecasters, choose one with",
        "fit words_by_id.csv",
        "+ --forecaster likely",
        like="points.csv --statistic mean",
    ),
    Advice(
        "and leave out --combine. If they are forecasters, name each",
        "fit words.csv --combine",
        "+ --forecaster poor --forecaster likely --forecaster good",
    ),
    Advice(
        "are in that order in every case",
        "fit words_as_teams.csv --combine",
        "+ --forecaster poor --forecaster likely --forecaster good",
    ),
    Advice("write each one's level in", "fit words_in_rows.csv", "fit levels_in_rows.csv", like="deciles.csv"),
    Advice("write each one's level in", "fit words_in_rows.csv", "+ --series case"),
    Advice(
        "are in that order on every row. If they are",
        "fit words_around_point.csv",
        "+ --quantile-columns poor,forecast,good --levels 0.1,0.5,0.9",
        like="deciles.csv",
    ),
    Advice("are in that order on every row. If they are", "fit words_around_point.csv", "+ --point forecast"),
    Advice("lies between the quantiles", "fit odd_median.csv", "+ --point likely", like="plain_median.csv"),
    Advice("lies between the quantiles", "fit odd_median.csv", "+ --ignore likely"),
    Advice(
        "it may count members or leads",
        "fit steps.csv",
        "+ --level days_ahead_no --value forecast --kind members",
        like="members.csv",
    ),
    Advice("cannot be corrected alone", "fit results.csv --point home", "fit results.csv", like="p_results.csv"),
    Advice("Try --half-life auto", "check drifting.csv --adjust none", "+ --half-life auto"),
    Advice("name it with --judge-at", "check low_but_for_the_top.csv", "+ --judge-at 0.9"),
    Advice("is known when a forecast is issued", "check promotions.csv", "+ --given promotion"),
    Advice("look bounded by the column", "fit capacity.csv", "+ --upper capacity"),
]
# These say that a flag was wrong or needless, or name no remedy but to leave it out.
NOT_ADVICE = (
    "--judge-at takes levels",
    "leave out --judge-at",
    "its own bound in the --",
    "is not used, since", "has no use for", "is not a time zone", "is below --lower", "is above --upper",
    "need the forecasts themselves", "cannot be --given", "--missing takes", "--counts needs", "as --no-counts",
    "alone, it implies", "--json gives all", "--scheduler needs an extra", "must be", "to join them",
    "--lower and --upper", "is for a hub's model output",
)  # fmt: skip
# By the tests that follow them, since they need more than a file and a command.
ELSEWHERE = {
    "fit again, with times": "test_advice_to_fit_again",
    "where outcomes seemed to stop": "test_advice_to_fit_again",
    "it is GRIB with the fields": "test_grib_of_several_fields_and_a_control",
    "to combine categories, give each": "test_categories_side_by_side_are_refused_and_taken_in_rows",
    "be combined; choose one team": "test_a_kind_that_cannot_be_combined_is_fitted_for_one_team",
    "no worker joined": "test_a_cluster_with_no_workers_is_waited_for_openly_and_not_for_ever",
    "--quantile-columns {} --levels {}": "test_the_levels_that_are_offered_follow_the_names",
    **dict.fromkeys(
        ("to name its series", "apart; pass --series or --by", "throughout; pass --series", "it has no times"),
        "test_what_keeps_a_table_from_being_read_in_parts_is_named_and_can_be_mended",
    ),
    **dict.fromkeys(("--output is not given", "to check itself"), "test_what_needs_a_large_table_whole"),
    "the limit for tables": "test_a_hub_over_the_limit_is_read_for_one_team",
}
# These name the likely causes of what cannot be brought about at will.
GUESSES = ("pass fewer --workers", "Look for missing-value codes", "has not converged")


def run(command, capsys):
    """Its status, and what it printed."""
    name, *words = shlex.split(command)
    for word in words:
        if word in advice_inputs.INPUTS | advice_inputs.WRITERS and not Path(word).exists():
            advice_inputs.write(word)
    output = "out.nc" if words and words[0].endswith(".nc") else "out.csv"
    usual = {
        "check": ["--refits=2"],
        "fit": ["-o", "model.json"],
        "apply": ["-o", output],
        "update": ["-o", "new.json"],
    }
    status = main([name, *([] if name in ("check", "fit") else ["model.json"]), *words, *usual.get(name, [])])
    return status, "".join(capsys.readouterr())


@pytest.mark.parametrize("advice", ADVICE, ids=lambda advice: f"{advice.command} {advice.followed}")
def test_following_the_advice_works(advice, cli, capsys):
    if advice.fitted:
        assert run(f"fit {advice.fitted}", capsys)[0] == 0
    _, printed = run(advice.command, capsys)
    assert advice.says in printed
    status, printed = run(re.sub(r"^\+", advice.command, advice.followed), capsys)
    assert status == 0, printed
    assert (advice.says in printed) == advice.stays
    if advice.like:
        followed = fits()
        assert run(f"fit {advice.like}", capsys)[0] == 0
        assert followed == fits()


def fits():
    return json.loads(Path("model.json").read_text())["content"]["groups"]


def test_advice_to_fit_again(cli, capsys):
    run("fit plain.csv --adjust none", capsys)
    assert "fit again, with times and with --adjust auto" in run("update plain.csv", capsys)[1]
    run("fit plain.csv --adjust auto", capsys)
    assert run("update plain.csv", capsys)[0] == 0
    for flags, warned in (("", True), ("--lower 0", False)):
        run(f"fit zeros.csv {flags}", capsys)
        assert ("fit with --lower 0" in run("apply zeros.csv --quantiles 0.01", capsys)[1]) == warned


def test_apply_and_update_give_no_advice_that_only_a_fit_could_follow(cli, capsys):
    run("fit plain.csv", capsys)
    for command in ("apply", "update"):
        lines = run(f"{command} plain.csv", capsys)[1].splitlines()
        assert all("When you fit" in line for line in lines if "--delay" in line)


def test_a_hub_over_the_limit_is_read_for_one_team(cli, capsys, monkeypatch):
    advice_inputs.write("hub")
    ours = Path("hub/model-output/a-b/2020-01-01-a-b.csv")
    Path("hub/model-output/c-d").mkdir()
    Path("hub/model-output/c-d/2020-01-01-c-d.csv").write_bytes(ours.read_bytes())
    monkeypatch.setattr("pitfit.formats.text.MAX_BYTES", int(1.5 * ours.stat().st_size))
    assert "pick teams with --forecaster" in run("fit hub", capsys)[1]
    assert run("fit hub --forecaster a-b", capsys)[0] == 0


@cache
def messages():
    return list(_messages())


def _messages():
    """The text of each string in the library that names a flag, other than docstrings."""
    for path in Path(pitfit.__file__).parent.rglob("*.py"):
        if path.parent.name == "cli" or "studies" in path.parts:
            continue
        nodes = list(ast.walk(ast.parse(path.read_text())))
        inner = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        inner |= {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in set(nodes) - inner:
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
            if re.search(r"--[a-z{]", text) and " " in text:
                yield text


def test_no_message_that_names_a_flag_is_left_unfollowed():
    known = [*(advice.says for advice in ADVICE), *NOT_ADVICE, *ELSEWHERE, *GUESSES]
    found = messages()
    assert len(found) > len(ADVICE) / 2
    assert [text for text in found if not any(words in text for words in known)] == []
    tests = "".join(path.read_text() for path in Path(__file__).parents[1].rglob("test_*.py"))
    assert [name for name in ELSEWHERE.values() if f"def {name}(" not in tests] == []


@pytest.mark.parametrize(
    ("command", "says"),
    [
        ("fit scale.csv", 'pass kind="normal"'),
        ("fit slashes.csv", "pass day_first=True or day_first=False"),
        ("fit code.csv", 'pass missing=-999; if it is real, pass missing="none"'),
        ("fit zeros.csv", "pass lower=0"),
        ("fit whole.csv", "pass counts=False"),
        ("fit labels.csv", 'try by="gauge"'),
        ("fit words.csv", 'pass quantile_columns=["poor", "likely", "good"] levels=[0.1, 0.5, 0.9], with'),
        ("fit odd_median.csv", 'pass point="likely"; if not, ignore="likely"'),
        ("fit plain.csv", "pass delay=0 if"),
        ("check points.csv", "quantiles= writes"),
        ("check sparse.csv", 'pass statistic="mean".'),
        ("check no_unit.csv", "Pass lead_unit="),
    ],
)
def test_python_is_told_of_keywords(command, says, cli, caplog, recwarn):
    name, source = command.split()
    advice_inputs.write(source)
    caplog.set_level("INFO", "pitfit")
    try:
        result = pitfit.fit_archive(source) if name == "fit" else pitfit.check(source, refits=2)
        told = str(result) + ("" if name == "fit" else result.to_json())
    except pitfit.InputError as error:
        told = str(error)
    told += caplog.text + "".join(str(warning.message) for warning in recwarn)
    assert says in told
    assert "--" not in told


def test_every_message_names_keywords_that_exist():
    calls = (pitfit.check, pitfit.Model.apply, pitfit.Model.status)
    keywords = {*declared(Hints, Options), *(name for call in calls for name in signature(call).parameters)}
    for text in messages():
        if "--{" not in text:
            assert "--" not in worded(text)
            assert set(re.findall(r"\b([a-z_]+)=", worded(text))) - set(re.findall(r"\b([a-z_]+)=", text)) <= keywords


def test_each_switch_that_a_message_names_has_its_keywords_value_in_switches():
    settings = declared(Hints, Options).items()
    flags = [name.replace("_", "-") for name, setting in settings if setting.form in (Form.SWITCH, Form.YES_OR_NO)]
    named = {found for text in messages() for found in re.findall(r"--([a-z][a-z-]*[a-z])", text)}
    assert named & {*flags, *(f"no-{flag}" for flag in flags)} <= SWITCHES.keys()


def test_every_flag_that_a_message_names_exists():
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    assert {flag for text in messages() for flag in re.findall(r"--[a-z][a-z-]*[a-z]", text)} <= flags
