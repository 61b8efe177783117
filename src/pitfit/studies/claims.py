"""The paper's claims beside our figures, and the files that report them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pitfit.formats.spreadsheets import write_frame
from pitfit.storage.atomic import PathName, write_text


@dataclass(frozen=True)
class Claim:
    """One claim of the paper's, beside our figure. `holds` is None when these data cannot test it."""

    paper: str
    ours: str
    rule: str
    holds: bool | None

    @property
    def verdict(self) -> str:
        return "cannot be tested on this data" if self.holds is None else "agrees" if self.holds else "differs"


def write_claims(
    claims: Sequence[Claim], title: str, data: str, page: PathName, table: PathName, notes: str = ""
) -> None:
    rows = [(claim.paper, claim.ours, claim.rule, claim.verdict) for claim in claims]
    frame = pd.DataFrame(rows, columns=["The paper's claim", "Our figure", "Agrees if", "Verdict"])
    write_text(page, f"# {title}\n\nData: {_plain(data)}.\n\n{markdown_table(frame)}\n{notes}")
    write_frame(frame.assign(Data=data), table)


def markdown_table(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.astype(str).to_numpy().tolist()]
    return "".join(f"| {' | '.join(map(_plain, row))} |\n" for row in rows)


def span(values: ArrayLike, digits: int = 2) -> str:
    return f"{np.min(values):.{digits}f} to {np.max(values):.{digits}f}"


def _plain(text: str) -> str:
    return "".join(f"\\{letter}" if letter in "\\|<[*`" else letter for letter in " ".join(text.split()))
