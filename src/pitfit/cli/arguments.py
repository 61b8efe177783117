"""The command's arguments and help. Nothing heavy may be imported here."""

import argparse
import math
from pathlib import Path
from typing import Any

from pitfit import __version__

# A test holds these to the library's own.
METHODS = ("probit-gp", "gpme", "histogram", "kde", "isotonic", "beta")
KINDS = ("pit", "normal", "members", "quantiles", "point", "cdf")
ADJUSTMENTS = ("auto", "static", "none")
EXAMPLES = {
    "": """pitfit example demo
pitfit check demo/archive.csv --by station --report report.html
pitfit fit demo/archive.csv --by station -o model.json
pitfit apply model.json demo/today.csv -o better.csv""",
    "check": """pitfit check archive.csv --by lead --report report.html
pitfit check rain.csv --lower 0 --delay 3d
pitfit check stations.csv --series station --given elevation --json
pitfit check archive.csv --predictions scored.csv --quantiles 0.1,0.5,0.9
pitfit check grid.nc --map gain.png""",
    "fit": """pitfit fit archive.csv -o model.json
pitfit fit hub/ --by horizon --lower 0 -o model.json
pitfit fit grid.nc --pool lon -o model.nc""",
    "apply": """pitfit apply model.json today.csv -o better.csv
pitfit apply model.json today.csv --quantiles 0.1,0.5,0.9 --thresholds=-5,0 -o products.csv""",
    "update": "pitfit update model.json yesterday.csv -o model.json",
    "example": "pitfit example demo",
    "reproduce": """pitfit reproduce run
pitfit reproduce run --dataset nmme-anomalies
pitfit reproduce run --profile slurm -- --default-resources slurm_account=mine
pitfit reproduce run -- --dry-run compare""",
}


def build_parser() -> argparse.ArgumentParser:
    def described(name: str, text: str) -> dict[str, Any]:
        examples = "examples:\n" + "".join(f"  {line}\n" for line in EXAMPLES[name].splitlines())
        formatter = argparse.RawDescriptionHelpFormatter
        return {"description": text, "epilog": examples, "formatter_class": formatter, "allow_abbrev": False}

    parser = argparse.ArgumentParser("pitfit", **described("", "Recalibrate probabilistic forecasts."))
    parser.add_argument("--version", action="version", version=f"pitfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, **described(name, text))

    check = command("check", "Backtest an archive: would recalibration pay?")
    _add_training(check)
    check.add_argument("--report", type=Path, metavar="FILE.html", help="write a self-contained page")
    check.add_argument("--json", action="store_true", help="print the results as JSON")
    check.add_argument(
        "--map", type=Path, metavar="FILE", help="for a grid or groups, write the gain as .png, .pdf or .nc"
    )
    check.add_argument("--refits", type=_count, metavar="N", help="default: 20, or 60 with a half-life")
    check.add_argument("--predictions", type=Path, metavar="FILE", help="write the scored forecasts, as apply would")
    _add_products(check)

    fit = command("fit", "Fit a recalibration to an archive.")
    _add_training(fit)
    fit.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help=".json; for many groups, .nc")

    apply = command("apply", "Recalibrate new forecasts.")
    apply.add_argument("model", type=Path, metavar="MODEL")
    apply.add_argument("source", type=Path, metavar="FORECASTS", help="a file or a folder")
    apply.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="gets the layout that was read")
    _add_products(apply)
    apply.add_argument("--decimals", type=int, metavar="N", help="round forecast values (default: counts stay whole)")
    apply.add_argument("--keep-unseen", action="store_true", help="leave groups that the model lacks as they are")
    _add_outcomes(apply)
    _add_columns(apply)
    _add_workers(apply)

    update = command("update", "Take new outcomes into a model's recent errors, without a refit.")
    update.add_argument("model", type=Path, metavar="MODEL")
    update.add_argument("source", type=Path, metavar="ARCHIVE", help="forecasts as issued, with their outcomes")
    update.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help="may be the same file")
    _add_outcomes(update)
    _add_columns(update)
    _add_workers(update)

    example = command("example", "Write a simulated archive to try the commands on.")
    example.add_argument("folder", type=Path, metavar="DIR")

    reproduce = command("reproduce", "Reproduce the paper. Arguments after -- go to Snakemake.")
    reproduce.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")
    reproduce.add_argument("--dataset", metavar="NAME", help="the ENSO data set (default: simulated)")
    reproduce.add_argument("--mirror", metavar="FOLDER_OR_URL", help="where to get the downloads instead")
    reproduce.add_argument("--profile", choices=("laptop", "slurm", "cluster-generic"), default="laptop")
    reproduce.add_argument("--report", action="store_true", help="also write results/report.html")
    return parser


def _add_products(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quantiles", type=_numbers, default=[], metavar="Q,...", help="write these quantiles instead")
    parser.add_argument("--thresholds", type=_numbers, default=[], metavar="X,...", help="write P(outcome > X) instead")


def _add_training(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Path, metavar="ARCHIVE", help="a table, netCDF, Zarr or GRIB; a folder of them; or a hub"
    )
    add = parser.add_argument_group("recalibration").add_argument
    add("--by", action="append", default=[], metavar="COLUMN", help="treat each value apart; may be repeated")
    add("--series", action="append", metavar="COLUMN", help="series share a fit, and each keeps its own recent errors")
    add("--given", action="append", metavar="COLUMN", help="a further predictor, number or category; may be repeated")
    add("--adjust", choices=ADJUSTMENTS, help="with recent errors (the default); without them; or one map a group")
    add("--lower", type=_number, metavar="X", help="the variable's lower bound, such as 0 for rain")
    add("--upper", type=_number, metavar="X", help="its upper bound")
    add("--clip-outcomes", action="store_true", help="take outcomes beyond a bound as on it, instead of stopping")
    add("--counts", action=argparse.BooleanOptionalAction, help="discrete forecasts (default: if outcomes are whole)")
    add("--continuous", action="store_const", const=False, dest="counts", help="the same as --no-counts")
    add("--half-life", metavar="TIME", help="favour recent cases: a time such as 90d or 2y, or auto")
    add("--method", choices=METHODS, help="the density estimator (default: probit-gp); alone, it implies --adjust none")
    add("--ensemble", choices=("dressing", "bma"), default="dressing", help="for members (default: %(default)s)")
    add("--member-groups", type=_words, metavar="A,A,B", help="for bma, a label a member; alike ones are exchangeable")
    add("--pool", action="append", default=[], metavar="DIM", help="share one calibration along a dimension or column")
    _add_outcomes(parser)
    _add_columns(parser)
    _add_workers(parser)


def _add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where the groups are worked").add_mutually_exclusive_group().add_argument
    add("--workers", type=_count, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="of a running Dask cluster, such as tcp://10.0.0.1:8786")


def _add_outcomes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("outcomes and times").add_argument
    add("--observed", metavar="COLUMN", help="the outcomes")
    add("--outcomes", metavar="FILE", help="the outcomes, if they lie apart")
    add("--target", metavar="NAME", help="the one hub target that the outcomes are for")
    add("--time", metavar="COLUMN", help="when each forecast was issued")
    add("--valid-time", metavar="COLUMN", help="the time that it is for")
    add("--lead", metavar="COLUMN", help="how far ahead that is")
    add("--lead-unit", metavar="UNIT", help="such as hours or months; steps between issue times; or same as they")
    add("--delay", metavar="TIME", help="how much later its outcome is known, such as 3d")
    add("--day-first", action="store_const", const=True, help="read 03/04/2020 as 3 April")
    add("--month-first", action="store_const", const=False, dest="day_first", help="read it as 4 March")
    add("--timezone", metavar="NAME", help="of the times that state none, such as UTC or Europe/Berlin")
    add("--calendar", choices=("standard", "360_day", "noleap", "all_leap"), help="of a table's dates")


def _add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns or netCDF variables, where their names are not recognised").add_argument
    add(
        "--forecaster", action="append", metavar="NAME", help="one of several side by side; or a hub's team, repeatable"
    )
    add("--interval", metavar="LEVEL", help="of a lower and upper pair that does not state it, such as 0.8")
    add("--kind", choices=KINDS, help="which forecasts, if the file has several")
    add("--point", metavar="COLUMN", help="a point forecast, alone or as an interval's centre")
    add("--pit", metavar="COLUMN")
    add("--mean", metavar="COLUMN")
    add("--sd", metavar="COLUMN")
    add("--members", type=_words, metavar="A,B,...", help="names, or patterns such as 'run*'")
    add("--quantile-columns", type=_words, metavar="A,B,...")
    add("--levels", type=_numbers, metavar="Q,...", help="their levels, in the same order")
    add("--level", metavar="COLUMN", help="the level or the sample's name, with one value a row")
    add("--value", metavar="COLUMN", help="the value in such a row, or netCDF's forecast variable")
    add("--axis", metavar="DIM", help="netCDF's dimension of members or quantiles")
    add("--ignore", action="append", metavar="COLUMN", help="give this column no role; may be repeated")
    add("--missing", type=_words, action="extend", metavar="X,...", help="codes such as -999; or none, if all are real")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--sheet", metavar="NAME", help="of a workbook that has several")
    add("--encoding", metavar="NAME", help="such as cp1250")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _numbers(text: str) -> list[float]:
    return [_number(word) for word in _words(text)]


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)
