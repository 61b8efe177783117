"""The page that `check --report` writes and a notebook shows. It holds no script, and loads nothing."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape

import xarray as xr

from pitfit import __version__
from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.messages.wording import worded
from pitfit.reports import words
from pitfit.reports.plots.calibration import calibration_plots
from pitfit.reports.plots.fans import fan_plots
from pitfit.reports.plots.gains import gain_plots, plots_of_groups
from pitfit.reports.plots.maps import gain_maps
from pitfit.reports.plots.plot import Plot
from pitfit.reports.style import as_png, styled
from pitfit.reports.tables import Table, bits, check_tables, name_of
from pitfit.settings import Options
from pitfit.storage.records import Record

MOST_FIGURES = 12
MOST_ROWS = 2000
INTRODUCTION = (
    "pitfit replayed this archive in time order, and corrected each forecast from the outcomes that were known when it "
    "was issued. The <i>score</i> measures how far the forecasts were from the outcomes, so lower is better. "
    "<i>Predicted</i> is what pitfit promised beforehand."
)
ABOUT_BITS = (
    "A gain of one bit means that the recalibrated forecasts gave the outcomes twice the probability, on average. "
    "A tenth of a bit means 7% more."
)
MAPS = (
    "The gain that pitfit predicted for each group, beside what it then won there. On a map, blue gained and red lost."
)
# Every rule is held within .pitfit, since a notebook shows the report inside its own page.
STYLE = """
.pitfit { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
.pitfit h1 { font-size: 1.5rem } .pitfit h2 { font-size: 1.15rem; margin-top: 2rem }
.pitfit .wide { overflow-x: auto } .pitfit img { max-width: 100% } .pitfit footer, .pitfit .aside { color: #555 }
.pitfit table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; overflow-wrap: normal }
.pitfit th, .pitfit td { text-align: left; padding: .3rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap }
.pitfit .plots { display: flex; flex-wrap: wrap; gap: 1.5rem 2%; margin: 1.5rem 0 }
.pitfit figure { margin: 0; break-inside: avoid } .pitfit figure img { width: 100% }
.pitfit .whole { width: 100% } .pitfit .half { width: 49%; min-width: min(20rem, 100%) }
.pitfit h3 { font-size: 1rem; margin: 0 0 .3rem } .pitfit figcaption { color: #555; font-size: 14px }
.pitfit td:first-child { white-space: normal }
.pitfit .helps td:last-child { color: #14874b; font-weight: 600 }
.pitfit .harms td:last-child { color: #c8281e; font-weight: 600 }
"""


@dataclass(frozen=True)
class Page:
    """A report. `backtest_of(record)` gives a record's details, `maps` are a grid's, and `caveats` hold for all."""

    name: str
    options: Options
    kind: str
    notes: list[str]
    records: list[Record]
    backtest_of: Callable[[Record], tuple[Backtest, Cases]]
    dated: bool
    maps: xr.Dataset | None
    caveats: list[str]

    def document(self) -> str:
        """The report as a whole HTML document."""
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title()}</title><style>{STYLE}</style></head><body>\n{self._body()}</body></html>\n"
        )

    def fragment(self) -> str:
        """The report as HTML that a notebook can show inside its own page."""
        return f"<style>{STYLE}</style>\n{self._body()}"

    def _title(self) -> str:
        return escape(f"Would recalibration pay? {self.name}")

    def _body(self) -> str:
        parts = [
            f'<p class="aside">{self._title()}</p>',
            f"<h1>{escape(words.headline(self.records))}</h1>",
            f"<p>{INTRODUCTION}</p>",
            *self._summary(),
            *self._details(),
            "<h2>How the archive was read</h2>",
            _list([note for note in self.notes if note not in self.caveats]),
            f"<footer>pitfit {__version__}, method {self.options.method}, adjust {self.options.adjust}</footer>",
        ]
        # These classes keep a notebook from reading users' dollar signs as mathematics.
        return '<div class="pitfit tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def _summary(self) -> Iterator[str]:
        listed = self.records[:MOST_ROWS]
        if self.maps is not None:
            yield _figures([Plot("Where did it pay?", MAPS, gain_maps(self.maps), is_wide=True)])
        if len(self.records) > 1:
            yield f"<p>{escape(words.tally(self.records))}</p>"
        yield _table(check_tables(listed, self.kind)[0], [record["verdict"] for record in listed])
        if len(self.records) > MOST_ROWS:
            yield worded(f"<p>Only the first {MOST_ROWS:,} groups are listed; --json gives all.</p>")
        yield from (f"<p>{escape(line)}</p>" for line in self.caveats)
        if self.maps is None:
            yield _figures(plots_of_groups(self.records))

    def _details(self) -> Iterator[str]:
        drawn = [record for record in self.records if record["scored"]]
        if len(drawn) > MOST_FIGURES:
            yield f"<p>Figures follow for the {MOST_FIGURES} largest of the {len(drawn):,} groups.</p>"
            drawn = sorted(drawn, key=lambda record: -record["n"])[:MOST_FIGURES]
        for record in drawn:
            heading = f"{name_of(record)}: {record['verdict']}" if record["key"] else "What it found"
            yield f"<h2>{escape(heading)}</h2>"
            outlook = f"A fit to the whole archive predicts {bits(record['outlook'])} bits from here on."
            yield _list([*record["remarks"], outlook])
            yield _figures(_plots(*self.backtest_of(record), self.dated))
        if others := check_tables(self.records[:MOST_ROWS], self.kind, all_levels=len(self.records) == 1)[1:]:
            yield "<h2>Further numbers</h2>"
            yield from (_table(table, [""] * (len(table.rows) - 1)) for table in others)
        yield f'<p class="aside">{ABOUT_BITS}</p>'


@styled
def _plots(result: Backtest, cases: Cases, dated: bool) -> list[Plot]:
    assert result.replay is not None
    assert result.final is not None
    return [
        *fan_plots(result, cases, dated),
        *gain_plots(result.replay, dated),
        *calibration_plots(result.replay, result.final.calibration),
    ]


def _table(table: Table, verdicts: list[str]) -> str:
    def row(cells: list[str], tag: str, verdict: str = "") -> str:
        return f'<tr class="{verdict}">' + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    headings, *body = table.rows
    rows = "\n".join([row(headings, "th"), *(row(cells, "td", one) for cells, one in zip(body, verdicts, strict=True))])
    return f'<div class="wide"><table>{rows}</table></div><p class="aside">{escape(worded(table.legend))}</p>'


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _figures(plots: list[Plot]) -> str:
    figures = (
        f'<figure class="{"whole" if plot.is_wide else "half"}"><h3>{escape(plot.title)}</h3>'
        f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{base64.b64encode(as_png(plot.figure)).decode()}">'
        f"<figcaption>{escape(plot.caption)}</figcaption></figure>"
        for plot in plots
    )
    return '<div class="plots">' + "\n".join(figures) + "</div>"
