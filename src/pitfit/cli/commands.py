"""`check`, `fit`, `apply`, `update` and `status`: the flags, one call to the library, and printing."""

from argparse import Namespace
from typing import Any

import pitfit
from pitfit.cli.console import printing_notes, say

# Errors end with 1, and a wrong use of the flags with 2.
NEEDS_ATTENTION = 3


def check(flags: Namespace) -> None:
    keywords = dict(vars(flags))
    as_json = keywords.pop("json")
    with printing_notes(aside=as_json):
        result = pitfit.check(**keywords)
    if as_json:
        print(result.to_json())
    else:
        say(["", *str(result).splitlines()])


def fit(flags: Namespace) -> None:
    with printing_notes():
        model = pitfit.fit_archive(**vars(flags))
    say(["", *str(model).splitlines(), f"Wrote {flags.output}"])


def apply(flags: Namespace) -> None:
    model, keywords = _loaded(flags)
    with printing_notes():
        model.apply(**keywords)
    say([f"Wrote {flags.output}"])


def update(flags: Namespace) -> None:
    model, keywords = _loaded(flags)
    with printing_notes():
        model.update(**keywords)
    say([f"Wrote {flags.output}"])


def status(flags: Namespace) -> int:
    model, _ = _loaded(flags)
    found = model.status(flags.max_age)
    if flags.json:
        print(found.to_json())
    else:
        say(str(found).splitlines())
    return NEEDS_ATTENTION if found.needs_attention else 0


def _loaded(flags: Namespace) -> tuple["pitfit.Model", dict[str, Any]]:
    from pitfit.api.loading import load_model  # not at the top, so that --help need not wait for NumPy

    keywords = dict(vars(flags))
    return load_model(keywords.pop("model")), keywords
