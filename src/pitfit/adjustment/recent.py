"""The terms that come from past errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.adjustment.memory import COUNT, ERROR, OUTCOME, SIZE, Memory, Recalled
from pitfit.adjustment.predictors import Predictors
from pitfit.numerics.arrays import Bools, Floats, Ints

RATES = ("last", "recent", "slow", "lasting")
# Each mean is shrunk towards nothing by this many cases, so that it fades as its errors age.
PRIOR_CASES = np.array([0.1, 0.5, 2, 2])
# One error says less of a scale than of a location.
MORE_FOR_SIZE = 1.5
# The location's terms and the scale's.
Pair = tuple[dict[str, Floats], dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class RecentTerms:
    """The `lasting` terms describe a series, and do not fade. The `fading` ones follow its latest errors.

    `age` is that of the series' newest error, if it has been `seen`.
    """

    lasting: Pair
    fading: Pair
    age: Floats
    seen: Bools

    @classmethod
    def of(
        cls,
        memory: Memory,
        cases: Predictors,
        series: Ints,
        unit: Floats,
        relative_lead: Floats,
        typical_size: float,
        pooled: bool,
    ) -> "RecentTerms":
        """With `pooled`, several series share the fit, and what they have in common is a term of its own."""
        issued = cases.issued if cases.timed else np.full(len(cases), np.inf)

        def means(level: str) -> _Means:
            return _Means.of(memory.recall(level, series, cases.lead, issued), cases.centre, unit, typical_size)

        own = means("series")
        error = own.error
        location: dict[str, Floats] = {}
        scale: dict[str, Floats] = {}
        if pooled:
            common = means("all")
            error = own.error - own.evidence * common.error
            location |= _by_rate("common error", common.error[:, :-1])
            scale |= _by_rate("common size", common.size[:, :-1])
        location |= _by_rate("error", error[:, :-1]) | _by_rate("persistence", own.persistence[:, :2])
        scale |= _by_rate("size", own.size[:, :-1])
        if memory.lead_edges:
            location |= _by_rate("error at this lead", means("track").error[:, :-1] - own.error[:, :-1])
            location |= _by_rate("error at short leads", own.error[:, :2] * np.exp(-4 * relative_lead)[:, None])
        lasting: Pair = {}, {}
        if pooled:
            lasting = (
                {"lasting error": error[:, -1:], "lasting persistence": own.persistence[:, -1:]},
                {"lasting size": own.size[:, -1:], "novelty": 1 - own.evidence[:, -1:]},
            )
        return cls(lasting, (location, scale), own.age, own.evidence[:, -1] > 0)

    @classmethod
    def joined(cls, stretches: Sequence[tuple[Ints, "RecentTerms"]]) -> "RecentTerms":
        """Each stretch comes with its cases' places in the whole."""
        parts, order = [part for _, part in stretches], np.argsort(np.concatenate([places for places, _ in stretches]))
        if len(parts) == 1 and (np.diff(order) > 0).all():
            return parts[0]

        def whole(pieces: Sequence[np.ndarray]) -> Any:
            return np.concatenate(pieces)[order]

        def pair(pairs: Sequence[Pair]) -> Pair:
            location, scale = (
                {name: whole([one[at][name] for one in pairs]) for name in pairs[0][at]} for at in (0, 1)
            )
            return location, scale

        lasting, fading = pair([part.lasting for part in parts]), pair([part.fading for part in parts])
        return cls(lasting, fading, whole([part.age for part in parts]), whole([part.seen for part in parts]))

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: columns for part in (*self.lasting, *self.fading) for name, columns in part.items()}

    @property
    def positive(self) -> list[str]:
        """Errors persist. One that seems to reverse is a season's accident, and would be wrong in the next."""
        return [name for name in self.columns if "error" in name or "size" in name]


@dataclass(frozen=True)
class _Means:
    """Each is (cases, rates). `persistence` is how far past outcomes lie above the forecast's centre."""

    error: Floats
    size: Floats
    persistence: Floats
    evidence: Floats
    age: Floats

    @classmethod
    def of(cls, recalled: Recalled, centre: Floats, unit: Floats, typical_size: float) -> "_Means":
        count, error, size, outcome = (recalled.sums[..., channel] for channel in (COUNT, ERROR, SIZE, OUTCOME))
        weight, prior = count + PRIOR_CASES, PRIOR_CASES + MORE_FOR_SIZE
        return cls(
            error / weight,
            np.log((size / typical_size + prior) / (count + prior)),
            (outcome - count * centre[:, None]) / weight / unit[:, None],
            count / weight,
            recalled.age,
        )


def _by_rate(name: str, means: Floats) -> dict[str, Floats]:
    return {f"{rate} {name}": column[:, None] for rate, column in zip(RATES, means.T, strict=False)}
