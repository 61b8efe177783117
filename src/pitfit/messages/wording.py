"""Messages are written with the command's flags. Anyone who calls from Python reads them with its keywords."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# The flags that take no value, or whose keyword has another name.
SWITCHES = {
    "clip-outcomes": "clip_outcomes=True",
    "combine": "combine=True",
    "continuous": "counts=False",
    "counts": "counts=True",
    "day-first": "day_first=True",
    "insist": "insist=True",
    "json": "to_json()",
    "keep-unseen": "keep_unseen=True",
    "month-first": "day_first=False",
    "no-counts": "counts=False",
    "no-share": "share=False",
    "submission": "submission=True",
}
# The words that are a flag's value where they follow it, and not the rest of the sentence.
WORD_VALUES = {
    "adjust": "auto|static|none",
    "by": r"[^\s,;]+",
    "decimal": "point|comma",
    "half-life": "auto",
    "ignore": r"[^\s,;]+",
    "kind": r"\w+",
    "missing": "none",
    "statistic": "mean|median",
}
# These take a column's name. The word after one is that name only if it ends its clause.
COLUMN_FLAGS = ("forecaster-column", "given", "lead", "level", "lower", "point", "series", "upper", "value")
_CLAUSE_END = re.compile(r"$|[,;]| --")
_LIST = re.compile(r"(?<![^\s(])--(levels|quantile-columns) ([^\s,]+(?:,[^\s,;]+)+)")
_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?:([ =])(-?\d[\d.]*(?:e[-+]?\d+)?(?<!\.)|[^\s,;)-][^\s,;)]*))?")

_is_the_command = False


def is_the_command() -> bool:
    """Whether messages are for the command's user, who gives flags, and not for a caller from Python."""
    return _is_the_command


@contextmanager
def as_the_command(is_so: bool = True) -> Iterator[None]:
    """Within this, messages keep their flags. It holds for the whole process, so that its threads agree."""
    global _is_the_command
    before = _is_the_command
    _is_the_command = is_so
    try:
        yield
    finally:
        _is_the_command = before


def worded(message: str) -> str:
    """The message as it is for the command, or with keywords in place of its flags for a caller from Python."""
    return message if _is_the_command else _FLAG.sub(_as_keyword, _LIST.sub(_as_list, message))


def listed(items: Iterable[object]) -> str:
    """One or more items as in a sentence: "a", "a and b", or "a, b and c"."""
    *earlier, last = map(str, items)
    return f"{', '.join(earlier)} and {last}" if earlier else last


def _as_list(found: re.Match[str]) -> str:
    flag, words = found.groups()
    items = (word if flag == "levels" else f'"{word}"' for word in words.split(","))
    return f"{flag.replace('-', '_')}=[{', '.join(items)}]"


def _as_keyword(found: re.Match[str]) -> str:
    flag, gap, word = found.groups("")
    keyword = flag.replace("-", "_")
    if flag in SWITCHES:
        return SWITCHES[flag] + gap + word
    if re.fullmatch(r"-?\d[\d.]*(e[-+]?\d+)?", word) or word.startswith('"'):
        return f"{keyword}={word}"
    value = word.rstrip(".")
    is_column = flag in COLUMN_FLAGS and word not in ("", "and", "or") and _CLAUSE_END.match(found.string, found.end())
    if is_column or (flag in WORD_VALUES and re.fullmatch(WORD_VALUES[flag], value)):
        return f'{keyword}="{value}"{word[len(value) :]}'
    return f"{keyword}={gap}{word}"


def _reword(record: logging.LogRecord) -> bool:
    record.msg = worded(str(record.msg))
    return True


logging.getLogger("pitfit").addFilter(_reword)
