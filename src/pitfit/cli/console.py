"""Printing for people."""

import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pitfit.errors import printable

REPEATS_SHOWN = 3


def say(lines: Sequence[str], aside: bool = False) -> None:
    """Print these lines so that no character can harm a terminal, on standard error if they are an `aside`."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def printing_notes(aside: bool = False) -> Iterator[None]:
    """Print what the library says that it has recognised and written, as it happens."""

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say([record.getMessage()], aside)

    log = logging.getLogger("pitfit")
    printer = Printer()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(printer)
    try:
        yield
    finally:
        log.removeHandler(printer)
        log.setLevel(level)


class WarningPrinter:
    """Stands in for `warnings.showwarning`. Warnings that differ only in their numbers soon stop."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def __call__(self, message: Any, *details: Any, **more: Any) -> None:
        kind = re.sub(r"\d+", "", str(message))
        self._seen[kind] += 1
        if self._seen[kind] <= REPEATS_SHOWN:
            last = " (more like this are not shown)" if self._seen[kind] == REPEATS_SHOWN else ""
            say([f"pitfit: warning: {message}{last}"], aside=True)
