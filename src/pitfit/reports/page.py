"""The page that `check --report` writes and a notebook shows. It holds no script, and loads nothing."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from html import escape

import xarray as xr
from matplotlib.figure import Figure

from pitfit import __version__
from pitfit.backtesting.verdict import Backtest
from pitfit.reports import words
from pitfit.reports.figures import backtest_figure, gain_maps
from pitfit.reports.style import as_png
from pitfit.reports.tables import Table, bits, check_tables, name_of
from pitfit.settings import Options
from pitfit.storage.records import Record
from pitfit.wording import worded

MOST_FIGURES = 24
MOST_ROWS = 2000
# Every rule is held within .pitfit, since a notebook shows the report inside its own page.
STYLE = """
.pitfit { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
.pitfit h1 { font-size: 1.5rem } .pitfit h2 { font-size: 1.15rem; margin-top: 2rem }
.pitfit .wide { overflow-x: auto } .pitfit img { max-width: 100% } .pitfit footer, .pitfit .aside { color: #555 }
.pitfit table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; overflow-wrap: normal }
.pitfit th, .pitfit td { text-align: left; padding: .3rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap }
.pitfit td:first-child { white-space: normal }
.pitfit .helps td:last-child { color: #14874b; font-weight: 600 }
.pitfit .harms td:last-child { color: #c8281e; font-weight: 600 }
"""


@dataclass(frozen=True)
class Page:
    """`backtest_of(record)` gives the details behind a record. `maps` are for a grid. `caveats` hold for all groups."""

    name: str
    options: Options
    kind: str
    notes: list[str]
    records: list[Record]
    backtest_of: Callable[[Record], Backtest]
    dated: bool
    maps: xr.Dataset | None
    caveats: list[str]

    def document(self) -> str:
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title()}</title><style>{STYLE}</style></head><body>\n{self._body()}</body></html>\n"
        )

    def fragment(self) -> str:
        return f"<style>{STYLE}</style>\n{self._body()}"

    def _title(self) -> str:
        return escape(f"Would recalibration pay? {self.name}")

    def _body(self) -> str:
        parts = [f"<h1>{self._title()}</h1>"]
        if len(self.records) > 1:
            parts.append(f"<p>{escape(words.tally(self.records))}</p>")
        if self.maps is not None:
            parts.append(_image(gain_maps(self.maps), "Maps of the predicted and the realised gain"))
        listed = self.records[:MOST_ROWS]
        first, *others = check_tables(listed, self.kind)
        parts.append(_table(first, [record["verdict"] for record in listed]))
        parts += [f"<p>{escape(line)}</p>" for line in self.caveats]
        parts += [_table(table, [""] * (len(table.rows) - 1)) for table in others]
        if len(self.records) > MOST_ROWS:
            parts.append(worded(f"<p>Only the first {MOST_ROWS:,} groups are listed; --json gives all.</p>"))
        parts += ["<h2>How the archive was read</h2>", _list([note for note in self.notes if note not in self.caveats])]

        drawn = [record for record in self.records if record["scored"]]
        if len(drawn) > MOST_FIGURES:
            parts.append(f"<p>Figures follow for the {MOST_FIGURES} largest of the {len(drawn):,} groups.</p>")
            drawn = sorted(drawn, key=lambda record: -record["n"])[:MOST_FIGURES]
        for record in drawn:
            outlook = f"A fit to the whole archive predicts {bits(record['outlook'])} bits from here on."
            figure = backtest_figure(self.backtest_of(record), self.dated)
            parts += [
                f"<h2>{escape(name_of(record))}: {record['verdict']}</h2>",
                _list([*record["remarks"], outlook]),
                _image(figure, "PITs, winnings, scores, errors before and after, and sample forecasts"),
            ]
        parts.append(
            f"<footer>pitfit {__version__}, method {self.options.method}, adjust {self.options.adjust}</footer>"
        )
        # These classes keep a notebook from reading users' dollar signs as mathematics.
        return '<div class="pitfit tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _table(table: Table, verdicts: list[str]) -> str:
    def row(cells: list[str], tag: str, verdict: str = "") -> str:
        return f'<tr class="{verdict}">' + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    headings, *body = table.rows
    rows = "\n".join([row(headings, "th"), *(row(cells, "td", one) for cells, one in zip(body, verdicts, strict=True))])
    return f'<div class="wide"><table>{rows}</table></div><p class="aside">{escape(worded(table.legend))}</p>'


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _image(figure: Figure, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}">'
