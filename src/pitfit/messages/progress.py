"""Progress on standard error: one line rewritten on a terminal, and occasional lines in a log."""

import sys
from collections.abc import Callable
from typing import Any

from tqdm import tqdm

# Called by a long piece of work after each of its steps.
Tick = Callable[[], object]


def no_tick() -> None:
    """Do nothing, as the tick of work whose progress no one watches."""


class _Bar(tqdm):
    """A bar whose total may be an estimate. tqdm forgets a total that is passed, and then cannot show it."""

    @property
    def format_dict(self) -> Any:
        shown = super().format_dict
        return {**shown, "total": shown["total"] and max(shown["total"], shown["n"])}


def progress(label: str, total: int | None, unit: str, always: bool = False, hidden: bool = False) -> tqdm:
    """A bar, with the time left if the `total` is known. Work of under two seconds shows none, unless `always`."""
    terminal = sys.stderr.isatty()
    bar = " |{bar}|" if terminal else ","
    with_total = "{desc}: {percentage:.0f}%" + bar + " {n:,} of {total:,} {unit}, {remaining} left"
    return _Bar(
        desc=label,
        total=total,
        unit=unit,
        bar_format=with_total if total else "{desc}: {n:,} {unit}",
        delay=0 if always else 2,
        mininterval=0.2 if terminal else 10,
        # Batches end in bursts, so the time left goes by the mean pace.
        smoothing=0,
        file=sys.stderr,
        disable=hidden,
    )
