"""Labels that a person would read as one, such as ZURICH and Zurich. They may be two, so they are only warned of."""

import re
import unicodedata
from collections.abc import Iterable

from pitfit.errors import warn

PAIRS_NAMED = 3


def loosely(label: str) -> str:
    """A label without its case, accents, spaces, underscores, leading zeros and final stop."""
    plain = label if label.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label))
    return re.sub(r"[\s_]+", "", re.sub(r"(?<![\d.])0+(?=\d)", "", plain)).casefold().rstrip(".")


def twins(labels: Iterable[str], known: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Each of the `labels` that is not `known` but is loosely the same as one that is, or as another, with that one."""
    known = set(known)
    if not (new := [label for label in dict.fromkeys(labels) if label not in known]):
        return []
    first = {loosely(label): label for label in sorted(known)}
    return [(label, twin) for label in new if (twin := first.setdefault(loosely(label), label)) != label]


def warn_of_twins(labels: Iterable[str], known: Iterable[str] = ()) -> None:
    """Warn of `labels` that are spelt nearly like one another, or like one that is `known`."""
    if pairs := twins(labels, known):
        named = "; ".join(f"{one!r} and {other!r}" for one, other in pairs[:PAIRS_NAMED])
        more = f"; and {len(pairs) - PAIRS_NAMED:,} more" if pairs[PAIRS_NAMED:] else ""
        warn(
            f"these labels are spelt nearly alike, but are taken as different: {named}{more}. If one is meant, mend it"
        )
