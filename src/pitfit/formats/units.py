"""Units of measure, as UDUNITS and the CF conventions spell them."""

import re
from typing import Any

# Spellings that weather files use, and that UDUNITS reads as something else or not at all.
_SPELLINGS = {
    r"(°|deg(rees?)?)?[ _]?c(elsius)?": "degC",
    r"(°|deg(rees?)?)?[ _]?f(ahrenheit)?": "degF",
    r"(°|deg(rees?)?)[ _]?k(elvin)?": "K",
    r"mb": "hPa",
    r"kts?|kn": "knot",
    r"gpm|m of water( equivalent)?": "m",
    r"\(0 ?- ?1\)|fraction": "1",
}
# Precipitation comes as a depth or as a mass on an area.
_WATER = "1000 kg m-3"


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset from one unit to another, or None if there are none. A blank unit is any."""
    if not source.strip() or not target.strip() or source.strip() == target.strip():
        return 1.0, 0.0
    from cf_units import Unit  # it loads a large table, which most runs never need

    try:
        old = Unit(_spelled(source))
        new = Unit(_spelled(target))
        for candidate in (old, old * Unit(_WATER), old / Unit(_WATER)):
            if candidate.is_convertible(new):
                offset = candidate.convert(0.0, new)
                factor = (candidate.convert(1e6, new) - offset) / 1e6
                halfway = candidate.convert(5e5, new)
                # UDUNITS also converts to reciprocals and logarithms, which would change a forecast's shape.
                is_linear = abs(halfway - offset - 5e5 * factor) <= 1e-9 * abs(5e5 * factor)
                return (float(f"{factor:.12g}"), float(f"{offset:.12g}")) if is_linear else None
    except ValueError:
        pass
    return None


def are_same(source: str, target: str) -> bool:
    return conversion(source, target) == (1, 0)


def units_of(part: Any) -> str:
    """The units that a DataArray states."""
    return str(part.attrs.get("units", "")).strip()


def _spelled(unit: str) -> str:
    text = unit.strip()
    return next((usual for pattern, usual in _SPELLINGS.items() if re.fullmatch(pattern, text, re.IGNORECASE)), text)
