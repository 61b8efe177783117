"""What pitfit raises and warns of."""

import re
import warnings
from contextlib import AbstractContextManager
from typing import Any

from pitfit.messages.wording import worded


class InputError(ValueError):
    """Input that pitfit cannot use. The message says what is wrong and where.

    Examples:
        >>> pitfit.fit_pit([0.5, 1.5])
        Traceback (most recent call last):
        pitfit.errors.InputError: PIT must lie in [0, 1], but PIT[1] is 1.5
    """

    def __init__(self, *parts: object) -> None:
        super().__init__(*(worded(part) if isinstance(part, str) else part for part in parts))


class TooFewCasesError(InputError):
    """Valid input, but too little of it, or too little variation in it, to fit.

    Examples:
        >>> pitfit.fit_pit([0.2, 0.7])
        Traceback (most recent call last):
        pitfit.errors.TooFewCasesError: too few cases: a fit needs at least 10, but got 2
    """


class TooLargeError(InputError):
    """A source that is over the limit for being read whole."""


class PitfitWarning(UserWarning):
    """A result was produced, with a caveat.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=pitfit.PitfitWarning):
        ...     pitfit.Quantiles([0.1, 0.9], [2, 1])
        Traceback (most recent call last):
        pitfit.errors.PitfitWarning: quantiles cross in 1 of 1 forecasts; they were sorted
    """


def warn(message: str) -> None:
    """Give a PitfitWarning, worded for whoever is calling."""
    warnings.warn(worded(message), PitfitWarning, stacklevel=3)


def quietly() -> AbstractContextManager[Any]:
    """A context in which pitfit warns of nothing. It is for reading again what has been warned of elsewhere."""
    return warnings.catch_warnings(action="ignore", category=PitfitWarning)


def printable(text: str) -> str:
    """The text with its control characters escaped, since a terminal would obey them."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
