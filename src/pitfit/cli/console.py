"""Printing for people."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

REPEATS_SHOWN = 3


def printable(text: str) -> str:
    """Users' text may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(lines: Sequence[str], aside: bool = False) -> None:
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


class WarningPrinter:
    """Stands in for `warnings.showwarning`. Warnings that differ only in their numbers soon stop."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def __call__(self, message: Any, *details: Any, **more: Any) -> None:
        kind = re.sub(r"\d+", "", str(message))
        self._seen[kind] += 1
        if self._seen[kind] <= REPEATS_SHOWN:
            last = " (more like this are not shown)" * (self._seen[kind] == REPEATS_SHOWN)
            say([f"pitfit: warning: {message}{last}"], aside=True)
