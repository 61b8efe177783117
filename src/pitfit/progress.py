"""Progress on standard error: one line rewritten on a terminal, and occasional lines in a log."""

import sys
import time


class Progress:
    """Stays silent for work that ends within two seconds, unless `always`."""

    def __init__(self, label: str, total: int | None, unit: str, always: bool = False) -> None:
        self.label, self.total, self.unit = label, total, unit
        self.done = 0
        self._shown = always
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (0 if always else 2)

    def advance(self, amount: int = 1) -> None:
        self.done += amount
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.2 if self._terminal else 10)
            self._shown = True
            self._show(last=False)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._shown:
            self._show(last=True)

    def _show(self, last: bool) -> None:
        total = f" of {self.total:,}" if self.total else ""
        end = "\r" if self._terminal and not last else "\n"
        print(f"{self.label}: {self.done:,}{total} {self.unit}", end=end, file=sys.stderr, flush=True)

    @staticmethod
    def say(message: str) -> None:
        print(message, file=sys.stderr, flush=True)
