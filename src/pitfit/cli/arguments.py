"""The command's arguments and help. Nothing heavy may be imported here."""

import argparse
import math
from pathlib import Path
from typing import Any

from pitfit import __version__
from pitfit.settings import Form, Hints, Options, Section, declared, is_name

# What --help lists, in this order. --help-all has the rest.
MAIN_FLAGS = {
    "check": ("--outcomes", "--delay", "--lower", "--by", "--given", "--judge-at", "--report", "--json"),
    "fit": ("--output", "--outcomes", "--delay", "--lower", "--upper", "--by", "--given", "--combine"),
    "apply": ("--output", "--quantiles", "--thresholds", "--scenarios", "--decimals", "--submission", "--keep-unseen"),
    "update": ("--output", "--outcomes"),
}
EXAMPLES = {
    "": """pitfit example demo
pitfit check demo/archive.csv --by station --delay 0 --report report.html
pitfit fit demo/archive.csv --by station --delay 0 -o model.json
pitfit apply model.json demo/today.csv -o better.csv""",
    "check": """pitfit check archive.csv --by lead --report report.html
pitfit check rain.csv --lower 0 --delay 3d
pitfit check orders.csv --judge-at 0.95
pitfit check stations.csv --series station --given elevation --json
pitfit check archive.csv --predictions scored.csv --quantiles 0.1,0.5,0.9
pitfit check hub/ --combine --lower 0
pitfit check grid.nc --map gain.png""",
    "fit": """pitfit fit archive.csv -o model.json
pitfit fit hub/ --by horizon --lower 0 -o model.json
pitfit fit wind.csv --lower 0 --upper capacity -o model.json
pitfit fit grid.nc --pool lon -o model.nc""",
    "apply": """pitfit apply model.json today.csv -o better.csv
pitfit apply model.json today.csv --quantiles 0.1,0.5,0.9 --thresholds=-5,0 -o chosen.csv
pitfit apply model.json today.csv --scenarios 100 -o paths.csv""",
    "update": "pitfit update model.json yesterday.csv -o model.json",
    "status": "pitfit status model.json --max-age 3d",
    "example": "pitfit example demo",
    "fetch": """pitfit fetch archives
pitfit fetch archives magdeburg rsv""",
    "reproduce": """pitfit reproduce run
pitfit reproduce run --dataset nmme-anomalies
pitfit reproduce run --profile slurm -- --default-resources slurm_account=mine
pitfit reproduce run -- --dry-run compare""",
}


class ShortHelp(argparse.Action):
    """Prints a command's arguments and the flags in `const`, which most people need, and says where the rest are."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        positionals = [action for action in parser._actions if not action.option_strings]
        flags = [parser._option_string_actions[flag] for flag in self.const]
        required = [f"{flag.option_strings[0]} {flag.metavar}" for flag in flags if flag.required]
        usage = " ".join(["%(prog)s", *(str(action.metavar) for action in positionals), *required, "[FLAG ...]"])
        formatter = argparse.RawDescriptionHelpFormatter(parser.prog)
        formatter.add_usage(usage, [], [])
        formatter.add_text(parser.description)
        for title, actions in (("arguments", positionals), ("main flags", flags)):
            formatter.start_section(title)
            formatter.add_arguments(actions)
            formatter.end_section()
        formatter.add_text("--help-all lists every flag, such as those that name columns and state times.")
        formatter.add_text(parser.epilog)
        print(formatter.format_help(), end="")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command's arguments."""

    def described(name: str, text: str) -> dict[str, Any]:
        examples = "examples:\n" + "".join(f"  {line}\n" for line in EXAMPLES[name].splitlines())
        formatter = argparse.RawDescriptionHelpFormatter
        return {"description": text, "epilog": examples, "formatter_class": formatter, "allow_abbrev": False}

    parser = argparse.ArgumentParser("pitfit", **described("", "Recalibrate probabilistic forecasts."))
    parser.add_argument("--version", action="version", version=f"pitfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, add_help=name not in MAIN_FLAGS, **described(name, text))
        if name in MAIN_FLAGS:
            short: dict[str, Any] = {"action": ShortHelp, "nargs": 0, "default": argparse.SUPPRESS}
            added.add_argument("-h", "--help", const=MAIN_FLAGS[name], help="show the main flags", **short)
            added.add_argument("--help-all", action="help", help="show this")
        return added

    check = command("check", "Backtest an archive: would recalibration pay?")
    _add_training(check)
    _add_settings(check, Section.VERDICT)
    check.add_argument("--report", type=Path, metavar="FILE.html", help="write a self-contained page")
    check.add_argument("--json", action="store_true", help="print the results as JSON")
    check.add_argument(
        "--map", type=Path, metavar="FILE", help="for a grid or groups, write the gain as .png, .pdf or .nc"
    )
    check.add_argument(
        "--refits", type=_count, metavar="N", help="how often to fit (default: 20, or 60 with a half-life)"
    )
    check.add_argument("--predictions", type=Path, metavar="FILE", help="write the scored forecasts, as apply would")
    _add_outputs(check)

    fit = command("fit", "Fit a recalibration to an archive.")
    _add_training(fit)
    fit.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL", help="a .json file; for many groups, .nc"
    )

    apply = command("apply", "Recalibrate new forecasts.")
    apply.add_argument("model", type=Path, metavar="MODEL")
    apply.add_argument("source", type=Path, metavar="FORECASTS", help="a file or a folder")
    apply.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="the file to write, in the layout that was read"
    )
    _add_outputs(apply)
    apply.add_argument("--decimals", type=int, metavar="N", help="round forecast values (default: counts stay whole)")
    apply.add_argument("--submission", action="store_true", help="for a hub, write a model-output file that it accepts")
    apply.add_argument("--keep-unseen", action="store_true", help="leave groups that the model lacks as they are")
    _add_insist(apply)
    _add_reading(apply)
    _add_workers(apply)

    update = command("update", "Take new outcomes into a model's recent errors and its score, without a refit.")
    update.add_argument("model", type=Path, metavar="MODEL")
    update.add_argument("source", type=Path, metavar="ARCHIVE", help="forecasts as issued, with their outcomes")
    update.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help="may be the same file")
    _add_insist(update)
    _add_reading(update)
    _add_workers(update)

    status = command("status", "Say how a model is doing. The exit status is 3 if it needs attention.")
    status.add_argument("model", type=Path, metavar="MODEL")
    status.add_argument("--max-age", metavar="TIME", help="it needs attention if its last outcome is older, such as 3d")
    status.add_argument("--json", action="store_true", help="print it as JSON")

    example = command("example", "Write a simulated archive to try the commands on.")
    example.add_argument("folder", type=Path, metavar="DIR")

    fetch = command("fetch", "Download real archives of forecasts, and check their checksums.")
    fetch.add_argument("folder", type=Path, metavar="DIR")
    fetch.add_argument("names", nargs="*", metavar="NAME", help="such as magdeburg or rsv (default: all of them)")
    fetch.add_argument("--mirror", metavar="FOLDER_OR_URL", help="where to get the sources' files instead")
    fetch.add_argument("--insist", action="store_true", help="keep an archive even if its checksum has changed")

    reproduce = command("reproduce", "Reproduce the paper. Arguments after -- go to Snakemake.")
    reproduce.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")
    reproduce.add_argument("--dataset", metavar="NAME", help="the ENSO data set (default: simulated)")
    reproduce.add_argument("--mirror", metavar="FOLDER_OR_URL", help="where to get the downloads instead")
    reproduce.add_argument("--profile", choices=("laptop", "slurm", "cluster-generic"), default="laptop")
    reproduce.add_argument("--report", action="store_true", help="also write results/report.html")
    return parser


def _add_insist(parser: argparse.ArgumentParser) -> None:
    text = "use the model even on another quantity, level, period or place than it was fitted to"
    parser.add_argument("--insist", action="store_true", help=text)


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quantiles", type=_numbers, default=[], metavar="Q,...", help="write these quantiles instead")
    parser.add_argument("--thresholds", type=_numbers, default=[], metavar="X,...", help="write P(outcome > X) instead")
    parser.add_argument(
        "--scenarios", type=_count, metavar="N", help="write N joint paths over leads and series instead"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed of the scenarios' draws (default: 0)"
    )


def _add_training(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Path, metavar="ARCHIVE", help="a table, netCDF, Zarr or GRIB; a folder of them; or a hub"
    )
    group = parser.add_argument_group(Section.TRAINING.value)
    add = group.add_argument
    add("--by", action="append", default=[], metavar="COLUMN", help="treat each value apart; may be repeated")
    add("--pool", action="append", default=[], metavar="DIM", help="share one calibration along a dimension or column")
    _add_settings(group, Section.TRAINING)
    _add_reading(parser)
    _add_workers(parser)


def _add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where the groups are worked").add_mutually_exclusive_group().add_argument
    add("--workers", type=_count, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address, such as tcp://10.0.0.1:8786")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    for section in (Section.TIMES, Section.COLUMNS):
        _add_settings(parser.add_argument_group(section.value), section)


def _add_settings(group: Any, section: Section) -> None:
    """A flag for each setting that is declared in this section."""
    forms: dict[Form, dict[str, Any]] = {
        Form.TEXT: {},
        Form.NUMBER: {"type": _number},
        Form.NUMBER_OR_NAME: {"type": _number_or_name},
        Form.SWITCH: {"action": "store_const", "const": True},
        Form.YES_OR_NO: {"action": argparse.BooleanOptionalAction},
        Form.REPEATED: {"action": "append"},
        Form.WORDS: {"type": _words},
        Form.NUMBERS: {"type": _numbers},
        Form.REPEATED_WORDS: {"type": _words, "action": "extend"},
        Form.REPEATED_NUMBERS: {"type": _numbers, "action": "extend"},
    }
    for name, setting in declared(Hints, Options).items():
        if setting.section is not section:
            continue
        shown = {key: value for key in ("help", "metavar", "choices") if (value := getattr(setting, key))}
        group.add_argument("--" + name.replace("_", "-"), **shown, **forms[setting.form])
        if setting.opposite:
            flag, text = setting.opposite
            group.add_argument(flag, action="store_const", const=False, dest=name, help=text)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _number_or_name(text: str) -> float | str:
    return text if is_name(text) else _number(text)


def _numbers(text: str) -> list[float]:
    return [_number(word) for word in _words(text)]


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)
