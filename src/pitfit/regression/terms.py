"""The terms that need no past errors: the forecast's own, the calendar's, the lead's and the user's."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pitfit.kinds.categories import standard_positions
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import quantile
from pitfit.regression.calendar_terms import CALENDAR_TERMS, When, calendar_terms, waves
from pitfit.regression.categories import Tilted, best_floor
from pitfit.regression.effects import LEAD_STRATUM, SERIES_NAMES, SERIES_STRATUM, Columns
from pitfit.regression.family import CONSTANT, LOCATION, SCALE, Design, Family
from pitfit.regression.given import Measured, measured, standard_columns
from pitfit.regression.leads import ALONG, Leads, along, are_several
from pitfit.regression.location_scale import LocationScale
from pitfit.regression.predictors import FORECASTER, Predictors
from pitfit.regression.trees import Trees
from pitfit.regression.unit import Unit

# In units. It is added to the forecasters' disagreement, since they may agree by chance.
LEAST_DISAGREEMENT = 0.15
# The names of the terms from the user's own predictors begin so.
GIVEN = "given:"
GIVEN_SQUARED = "given squared:"
GIVEN_BY_YEAR = "given by year:"
OF_GIVEN = (GIVEN, GIVEN_SQUARED, GIVEN_BY_YEAR)
# And that of a member's departure from the centre so.
MEMBER = "member:"
TREES = "trees"
# The trees split by these terms, besides the lead and the user's predictors.
IN_TREES = ("centre", "spread", "year", "day")
OF_THE_LEAD = ("lead", "lead by centre")
LOCATION_ONLY = ("centre over unit", "short seasons", "day by year", "lead by centre", GIVEN_BY_YEAR, MEMBER)
FINE_SEASONS = ("half year", "short seasons", "year by centre", "day by year", GIVEN_BY_YEAR)
SCALE_ONLY = ("spread squared", "disagreement")
# These may change smoothly along the lead.
ALONG_THE_LEAD = (CONSTANT, "centre", "centre over unit", "spread", "year", "day")


@dataclass(frozen=True, eq=False)
class Terms:
    """What was measured of the training cases in order to build their terms.

    Attributes:
        unit: The unit in which errors are regressed.
        centre: The lowest, the median and the highest centre, and the centres' standard deviation.
        longest_lead: Leads are taken as fractions of this.
        timed, year: As in `Cases`.
        given: What was seen of each of the user's predictors.
        names: The terms that the record can support.
        floor: For categories, what is added to each probability.
        trees: They predict the error from the user's predictors, and that prediction is one more term.
    """

    unit: Unit
    centre: list[float]
    longest_lead: float
    timed: bool
    year: float | None
    given: dict[str, Measured]
    names: list[str]
    floor: float | None = None
    trees: Trees | None = None

    @classmethod
    def of(cls, cases: Predictors, unit: Unit) -> "Terms":
        """Measure the training cases, and choose the terms that they can support."""
        low, middle, high = quantile(cases.centre, [0.002, 0.5, 0.998]).tolist()
        centre = [low, middle, high, float(np.clip(cases.centre, low, high).std()) or 1.0]
        given = {name: measured(values) for name, values in cases.given.items()}
        numbers = [name for name, values in cases.given.items() if values.dtype.kind == "f"]
        names = ["centre", "centre squared", "centre over unit", "spread", "spread squared", "on bound", "skew"]
        names += calendar_terms(cases.valid, cases.year) if cases.timed else []
        names += [MEMBER + name for name in sorted(cases.departures)]
        names += ["disagreement"] if cases.departures and not cases.ensemble_size else []
        names += [GIVEN + name for name in given]
        names += [GIVEN_SQUARED + name for name in numbers]
        names += [GIVEN_BY_YEAR + name for name in numbers if "year" in names]
        if unit.leads:
            names += [name + ALONG for name in ALONG_THE_LEAD if name in (CONSTANT, *names)]
        elif cases.timed and are_several(cases.lead):
            names += OF_THE_LEAD
        floor = None if cases.probabilities is None else best_floor(cases.probabilities, _categories(cases))
        return cls(unit, centre, float(cases.lead.max()), cases.timed, cases.year, given, names, floor=floor)

    @property
    def leads(self) -> Leads | None:
        """The leads, if there are several and they are partly pooled."""
        return self.unit.leads

    @property
    def kin(self) -> dict[str, str]:
        """The terms that are taken to be of like size: those of one sort, made from several predictors or members."""
        return {name: _sort(name) for name in self.names if ":" in name}

    def family(self, cases: Predictors) -> Family:
        """The cases, with the distribution that their outcomes are taken to have."""
        if cases.probabilities is not None and self.floor is not None:
            return Tilted(cases.probabilities, _categories(cases), self.floor)
        unit = self.unit(cases)
        return LocationScale(cases.centre, unit, (cases.outcome - cases.centre) / unit, cases.censoring)

    def columns(self, cases: Predictors) -> Columns:
        """A function that builds each term for these cases when it is first asked for."""
        return cache(partial(self._columns, cases))

    def design(self, columns_of: Columns, family: Family) -> Design:
        """All the terms that the cases have, for the location, the scale, and the family's further locations."""
        names = [name for name in self.names if family.shows_fine_seasons or _sort(name) not in FINE_SEASONS]
        found = {name: columns for name in names if (columns := columns_of(name)) is not None}
        location = {name: columns for name, columns in found.items() if name not in SCALE_ONLY}
        scale = {name: columns for name, columns in found.items() if _sort(name) not in LOCATION_ONLY}
        return {LOCATION: location, SCALE: scale} | dict.fromkeys(family.further_locations, location)

    def features_of_trees(self, cases: Predictors) -> Floats | None:
        """What the trees split by, as (cases, columns), or None if the cases lack any of that."""
        names = [name for name in self.names if name in IN_TREES or name.startswith(GIVEN)]
        columns = [self._columns(cases, name) for name in names if self.given.get(name.removeprefix(GIVEN), True)]
        if self.timed and self.longest_lead:
            columns.append(self.relative_lead(cases)[:, None] if cases.timed else None)
        present = [part for part in columns if part is not None]
        return np.hstack(present) if len(present) == len(columns) else None

    def relative_lead(self, cases: Predictors) -> Floats:
        """Each case's lead as a fraction of the longest in training, from 0 to 1."""
        return np.clip(cases.lead / (self.longest_lead or 1), 0, 1)

    def _columns(self, cases: Predictors, name: str) -> np.ndarray | None:
        """One term, as (cases, columns), or None if the cases lack what it needs."""
        if (name in CALENDAR_TERMS or name in OF_THE_LEAD) and not cases.timed:
            return None
        if name == CONSTANT:
            return np.ones((len(cases), 1))
        if name == SERIES_STRATUM:
            return cases.series
        if name == SERIES_NAMES:
            return np.array(cases.series_names, dtype=object)
        if name.startswith(OF_GIVEN):
            return self._given(cases, name)
        if name == TREES:
            features = self.features_of_trees(cases)
            if self.trees is None or features is None:
                return None
            return only_where_known(self.trees.predict(np.nan_to_num(features)), features)
        if name.startswith(MEMBER):
            departures = cases.departures.get(name.removeprefix(MEMBER))
            return None if departures is None else (departures / self.unit(cases))[:, None]
        if name == LEAD_STRATUM or name.endswith(ALONG):
            return self._by_lead(cases, name)
        low, middle, high, deviation = self.centre
        centre = (np.clip(cases.centre[:, None], low, high) - middle) / deviation
        if term := CALENDAR_TERMS.get(name):
            columns = term.columns(When(cases.valid, self.year or 1))
            return columns * centre if term.by_centre else columns
        match name:
            case "centre":
                return centre
            case "centre squared":
                return centre**2
            case "centre over unit":
                return ((cases.centre - middle) / self.unit(cases))[:, None]
            case "spread":
                return self.unit.log_spread(cases)[:, None]
            case "spread squared":
                return self.unit.log_spread(cases)[:, None] ** 2
            case "disagreement":
                return _disagreement(cases, self.unit(cases))
            case "on bound":
                return cases.on_bound[:, None]
            case "skew":
                return cases.skew[:, None]
            case "lead":
                lead = self.relative_lead(cases)[:, None]
                return np.hstack([lead, np.sqrt(lead), lead**2])
            case "lead by centre":
                return (self.relative_lead(cases)[:, None] - 0.5) * centre
        raise ValueError(f"unknown term {name!r}")

    def _by_lead(self, cases: Predictors, name: str) -> np.ndarray | None:
        """A term that changes along the lead, or each case's stratum of lead. None if the cases have no leads."""
        if self.leads is None or not cases.timed:
            return None
        if name == LEAD_STRATUM:
            return self.leads.nearest(cases.lead)
        return along(np.asarray(self._columns(cases, name.removesuffix(ALONG))), self.leads.waves(cases.lead))

    def _given(self, cases: Predictors, term: str) -> Floats | None:
        """A term of one of the user's predictors. It is NaN for a value that is not known, which widens a forecast."""
        name = term.partition(":")[2]
        if name not in cases.given or not self.given[name]:
            return None
        standard = standard_columns(cases.given[name], self.given[name])
        if term.startswith(GIVEN_BY_YEAR):
            return standard * waves(cases.valid / (self.year or 1), 1) if cases.timed else None
        return standard**2 if term.startswith(GIVEN_SQUARED) else standard


def only_where_known(predicted: Floats, features: Floats) -> Floats:
    """The trees' term, from what they have `predicted`. It is NaN for a case that lacks one of their `features`."""
    return np.where(np.isnan(features).any(axis=1), np.nan, predicted)[:, None]


def _sort(name: str) -> str:
    """What a term's name is without its predictor or its member, or without the lead."""
    return name.partition(":")[0] + ":" if ":" in name else name.removesuffix(ALONG)


def _disagreement(cases: Predictors, unit: Floats) -> Floats | None:
    """The log of the forecasters' mean distance from their mean. It is NaN for a case that has only one."""
    distances = np.abs([own for name, own in cases.departures.items() if name.startswith(FORECASTER)])
    if not len(distances):
        return None
    counts = np.count_nonzero(~np.isnan(distances), axis=0)
    mean = np.nansum(distances, axis=0) / np.where(counts > 1, counts, np.nan)
    return np.log(mean / unit + LEAST_DISAGREEMENT)[:, None]


def _categories(cases: Predictors) -> Ints:
    """The number of each outcome's category, from its position. It is 0 where there is no outcome."""
    assert cases.probabilities is not None
    positions = standard_positions(cases.probabilities.shape[1])
    return np.searchsorted((positions[1:] + positions[:-1]) / 2, np.nan_to_num(cases.outcome, nan=positions[0]))
