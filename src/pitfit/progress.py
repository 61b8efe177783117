"""Progress on standard error: one line rewritten on a terminal, and occasional lines in a log."""

import sys
from collections.abc import Callable

from tqdm import tqdm

# Called by a long piece of work after each of its steps.
Tick = Callable[[], object]


def no_tick() -> None:
    """For work whose progress no one watches."""


def progress(label: str, total: int | None, unit: str, always: bool = False, hidden: bool = False) -> tqdm:
    """Stays silent for work that ends within two seconds, unless `always`."""
    counter = "{desc}: {n:,} of {total:,} {unit}" if total else "{desc}: {n:,} {unit}"
    terminal = sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        bar_format=counter + ", {remaining} left" if terminal and total else counter,
        delay=0 if always else 2,
        mininterval=0.2 if terminal else 10,
        file=sys.stderr,
        disable=hidden,
    )
