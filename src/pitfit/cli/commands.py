"""`check`, `fit` and `apply`: the flags, one call to the library, and printing."""

from argparse import Namespace

import pitfit
from pitfit.cli.console import printing_notes, say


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
    from pitfit.api.loading import load_model  # not at the top, so that --help need not wait for NumPy

    keywords = dict(vars(flags))
    with printing_notes():
        load_model(keywords.pop("model")).apply(**keywords)
    say([f"Wrote {flags.output}"])
