"""What a user can say about a file, where recognition falls short."""

from dataclasses import asdict, dataclass
from typing import Any

# The hints that describe the forecasts' own columns. A model keeps them, for reading new files.
LASTING = ("kind", "pit", "mean", "sd", "members", "quantile_columns", "levels", "level", "value", "axis", "ignore")


@dataclass(frozen=True)
class Hints:
    """Each field is the command's flag of that name."""

    kind: str | None = None
    observed: str | None = None
    pit: str | None = None
    mean: str | None = None
    sd: str | None = None
    members: list[str] | None = None
    quantile_columns: list[str] | None = None
    levels: list[float] | None = None
    level: str | None = None
    value: str | None = None
    axis: str | None = None
    ignore: list[str] | None = None
    time: str | None = None
    valid_time: str | None = None
    lead: str | None = None
    lead_unit: str | None = None
    delay: str | None = None
    outcomes: str | None = None
    target: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def lasting(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name in LASTING and value is not None}
