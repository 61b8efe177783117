"""The page that `check --report` writes. It holds no script, and loads nothing."""

import base64
from html import escape
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from pitfit import __version__
from pitfit.backtesting import Backtest
from pitfit.cli import results
from pitfit.cli.inputs import Job
from pitfit.cli.report_figures import backtest_figure, gain_maps
from pitfit.io.atomic import write_text
from pitfit.plots.style import as_png, save

MOST_FIGURES = 24
MOST_ROWS = 2000
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1, h2, li { overflow-wrap: anywhere } h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { text-align: left; padding: .3rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap }
td:first-child { white-space: normal } img { max-width: 100% } footer, .aside { color: #555 }
.helps td:last-child { color: #14874b; font-weight: 600 } .harms td:last-child { color: #c8281e; font-weight: 600 }
"""


def write_map(path: Path, maps: xr.Dataset) -> None:
    save(gain_maps(maps), [path])


def write_report(
    path: Path, job: Job, records: list[results.Record], backtests: list[Backtest], maps: xr.Dataset | None
) -> None:
    title = escape(f"Would recalibration pay? {job.arguments.archive.name}")
    parts = [f"<h1>{title}</h1>"]
    if len(records) > 1:
        parts.append(f"<p>{escape(results.tally(records))}</p>")
    if maps is not None:
        parts.append(_image(gain_maps(maps), "Maps of the predicted and the realised gain"))
    parts += [_table(records), "<h2>How the archive was read</h2>", _list(job.notes)]

    drawn = [(record, result) for record, result in zip(records, backtests, strict=False) if result.replay]
    if len(drawn) > MOST_FIGURES:
        parts.append(f"<p>Figures follow for the {MOST_FIGURES} largest of the {len(drawn):,} groups.</p>")
        drawn = sorted(drawn, key=lambda pair: -pair[0]["n"])[:MOST_FIGURES]
    for record, result in drawn:
        outlook = f"A fit to the whole archive predicts {results.bits(record['outlook'])} bits from here on."
        parts += [
            f"<h2>{escape(results.name_of(record))}: {record['verdict']}</h2>",
            _list([*record["remarks"], outlook]),
            _image(backtest_figure(result, job.archive.dated), "PITs, autocorrelation, winnings and sample forecasts"),
        ]
    write_text(
        path,
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + f"\n<footer>pitfit {__version__}, method {job.options.method}</footer></body></html>\n",
    )


def _table(records: list[results.Record]) -> str:
    def row(cells: list[str], tag: str, verdict: str = "") -> str:
        return f'<tr class="{verdict}">' + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(results.table_row(record), "td", record["verdict"]) for record in records[:MOST_ROWS]]
    rest = f" Only the first {MOST_ROWS:,} groups are listed; --json gives all." * (len(records) > MOST_ROWS)
    table = "\n".join([row(results.HEADINGS, "th"), *rows])
    return f'<div class="wide"><table>{table}</table></div><p class="aside">{escape(results.LEGEND)}{rest}</p>'


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _image(figure: Figure, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}">'
