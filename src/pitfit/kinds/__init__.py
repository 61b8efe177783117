"""The kinds of forecast. A kind is a subclass of `kind.Kind` in a file of its own, and a line in this table."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from pitfit.errors import InputError

if TYPE_CHECKING:
    from pitfit.kinds.kind import Kind

# Named, and not imported, so that --help need not wait for NumPy.
KINDS = {
    "pit": ("pitfit.kinds.pit", "Pits"),
    "normal": ("pitfit.kinds.normal", "Normals"),
    "members": ("pitfit.kinds.members", "Members"),
    "quantiles": ("pitfit.kinds.quantiles", "QuantileSets"),
    "point": ("pitfit.kinds.point", "Points"),
    "cdf": ("pitfit.kinds.cdf", "Cdfs"),
    "event": ("pitfit.kinds.categories", "Events"),
    "categories": ("pitfit.kinds.categories", "Categories"),
}


@cache
def kind_named(name: str) -> "type[Kind]":
    """The class of the kind of forecast that has this name.

    Raises:
        InputError: If there is none.
    """
    if name not in KINDS:
        raise InputError(f"unknown kind of forecast {name!r}; choose from {', '.join(KINDS)}")
    module, kind = KINDS[name]
    return getattr(import_module(module), kind)
