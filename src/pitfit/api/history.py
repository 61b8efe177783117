"""What a model knows of its past, besides its schema and its fits."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pitfit.api.extent import Extent
from pitfit.api.finishing import Limits
from pitfit.api.inputs import Inputs
from pitfit.api.scenarios import Dependence
from pitfit.groups.totals import Totals
from pitfit.storage.records import Record, fields_of

# Other keys of the record are left out where they are empty. Programs may look these up.
ALWAYS_WRITTEN = ("likely_lower", "never_negative", "count_targets")


def today() -> str:
    return datetime.now(UTC).date().isoformat()


@dataclass(frozen=True)
class LastUpdate:
    """The day it was run `on`, and how many outcomes were `taken` in and `left_out`."""

    on: str
    taken: int
    left_out: int


@dataclass(frozen=True)
class History:
    """How a model was fitted, what its archive showed, and what it has taken in since.

    Attributes:
        source, fitted_on: The archive's name, and the day of the fit. Earlier releases recorded neither.
        adjust: The option of that name.
        caveats: What belongs beside any result of this model.
        extent: What the archive spanned.
        limits: What the archive showed that outputs must keep to.
        dependence: The past errors that scenarios are drawn from.
    """

    source: str | None = None
    fitted_on: str | None = None
    adjust: str = "none"
    caveats: tuple[str, ...] = ()
    extent: Extent = field(default_factory=Extent)
    limits: Limits = field(default_factory=Limits)
    dependence: Dependence | None = None
    last_update: LastUpdate | None = None

    @classmethod
    def begun(cls, inputs: Inputs) -> "History":
        """That of a fit of which no value has been read yet."""
        return cls(Path(inputs.layout.source).name, today(), inputs.options.adjust, inputs.caveats)

    def joined(self, part: "History") -> "History":
        """With what one more part of the archive showed."""
        dependence = self.dependence or part.dependence
        if self.dependence and part.dependence:
            dependence = self.dependence.joined(part.dependence)
        is_first = self.extent == Extent()
        limits = (
            part.limits if is_first else self.limits if part.extent == Extent() else self.limits.joined(part.limits)
        )
        return replace(self, extent=self.extent.joined(part.extent), limits=limits, dependence=dependence)

    def to_record(self) -> Record:
        """docs/model-files.md lists these keys."""
        record = fields_of(self.extent) | asdict(self.limits)
        record |= {"source": self.source, "fitted_on": self.fitted_on, "adjust": self.adjust, "caveats": self.caveats}
        record["dependence"] = self.dependence and self.dependence.to_record()
        record["last_update"] = self.last_update and asdict(self.last_update)
        return {name: value for name, value in record.items() if value or name in ALWAYS_WRITTEN}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "History":
        """From a model file of any version."""

        def own(part: type) -> dict[str, Any]:
            return {one.name: record[one.name] for one in fields(part) if record.get(one.name) is not None}

        totals = Totals(**record["totals"]) if record.get("totals") else None
        return cls(
            record.get("source"),
            record.get("fitted_on"),
            record.get("adjust", "none"),
            tuple(record.get("caveats", ())),
            Extent(**own(Extent)),
            replace(Limits(**own(Limits)), totals=totals),
            Dependence.from_record(record["dependence"]) if record.get("dependence") else None,
            LastUpdate(**record["last_update"]) if record.get("last_update") else None,
        )
