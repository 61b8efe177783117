"""A model's fits by each group's key, and why some groups have none. A fit is built only when it is asked for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pitfit.archive.archive import Key
from pitfit.errors import InputError
from pitfit.fits.recalibrator import Recalibrator
from pitfit.numerics.arrays import Floats
from pitfit.storage.codec import Form
from pitfit.storage.records import packed, unpacked

# Model files store a status as its position in this list.
STATUSES = FITTED, NO_DATA, TOO_FEW_CASES, CONSTANT_OUTCOMES = "fitted", "no_data", "too_few_cases", "constant_outcomes"

# Half the width of a 90% interval, in standard deviations.
REACH = float(ndtri(0.95))


@dataclass(frozen=True)
class Unfitted:
    """Why a group has no fit. `n` counts its complete cases, and `reason` gives the `status` in words."""

    status: str
    n: int
    reason: str = ""


class Summary(NamedTuple):
    """What a model tells of a group without building its fit."""

    status: float
    n: float
    effective_n: float = np.nan
    half_life: float = np.nan
    predicted: float = np.nan
    predicted_sd: float = np.nan
    predicted_low: float = np.nan
    predicted_high: float = np.nan

    @classmethod
    def of(cls, fit: Recalibrator) -> "Summary":
        calibration = fit.calibration
        numbers = calibration.n, calibration.effective_n, calibration.half_life or np.nan, fit.gain.mean, fit.gain.sd
        return cls(STATUSES.index(FITTED), *numbers, *fit.gain.interval())


class PackedFit(NamedTuple):
    """One group's fit as `text`, which takes far less room."""

    summary: Summary
    text: str

    @classmethod
    def of(cls, fit: Recalibrator) -> "PackedFit":
        return cls(Summary.of(fit), packed(without_band(fit).to_record()))


def unpacked_fit(stored: Recalibrator | PackedFit) -> Recalibrator:
    """A fit that is ready for use, whether or not it was `stored` packed."""
    if isinstance(stored, Recalibrator):
        return stored
    with naming_damage("the model"):
        return Recalibrator.from_record(unpacked(stored.text))


def without_band(fit: Recalibrator) -> Recalibrator:
    """The fit without its density's error band, which takes room and moves no forecast."""
    return replace(fit, calibration=fit.calibration.without_band())


@contextmanager
def naming_damage(what: object) -> Iterator[None]:
    """Turn a failure to decode a record into an InputError, which says that `what` is damaged."""
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{what} is damaged: {type(error).__name__}: {error}") from None


class PackedGroups(Mapping[Key, Recalibrator]):
    """Groups that each have a fit of their own, and are so many that those may be `stored` packed."""

    def __init__(self, stored: dict[Key, Recalibrator | PackedFit]) -> None:
        self.stored = stored

    def __getitem__(self, key: Key) -> Recalibrator:
        return unpacked_fit(self.stored[key])

    def __contains__(self, key: object) -> bool:
        return key in self.stored

    def __iter__(self) -> Iterator[Key]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)


@dataclass(frozen=True, eq=False)
class SharedGroups(Form, Mapping[Key, Recalibrator]):
    """Groups that share one `fit`, whose series they are, under these `names`."""

    fit: Recalibrator
    names: dict[Key, str]

    def __getitem__(self, key: Key) -> Recalibrator:
        return self.fit.of_group(self.names[key])

    def __contains__(self, key: object) -> bool:
        return key in self.names

    def __iter__(self) -> Iterator[Key]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def keys_by_name(self) -> dict[str, Key]:
        return dict(zip(self.names.values(), self.names, strict=True))

    def summaries(self) -> Floats:
        """A row for each group, with the fields of a `Summary`."""
        maps, adjustment = self.fit.plain_maps, self.fit.adjustment
        assert maps is not None
        assert adjustment is not None
        assert adjustment.by_group is not None
        names = tuple(self.names.values())
        positions = maps.positions(names)
        mean, sd = adjustment.by_group.of_names(names)[:, :2].T
        counts = maps.n[positions], maps.effective_n[positions]
        gains = mean, sd, mean - REACH * sd, mean + REACH * sd
        columns = STATUSES.index(FITTED), *counts, self.fit.calibration.half_life or np.nan, *gains
        return np.transpose(np.broadcast_arrays(*columns))


def stored_fits(groups: Mapping[Key, Recalibrator]) -> Mapping[Key, Recalibrator | PackedFit]:
    """The fits of groups that each have their own, still packed if they are."""
    return groups.stored if isinstance(groups, PackedGroups) else groups
