"""What pitfit raises and warns of."""

import warnings


class InputError(ValueError):
    """Input that pitfit cannot use. The message says what is wrong and where."""


class TooFewCasesError(InputError):
    """Valid input, but too little of it, or too little variation in it, to fit."""


class PitfitWarning(UserWarning):
    """A result was produced, with a caveat."""


def warn(message: str) -> None:
    warnings.warn(message, PitfitWarning, stacklevel=3)
