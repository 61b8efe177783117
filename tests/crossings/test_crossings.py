"""Kinds by sources by operations by settings. Each cell gives the plain frame's numbers, or a refusal in the manual.

A seeded sample runs by default. PITFIT_CROSSINGS=all runs every cell.
"""

import os
import re
import tempfile
import warnings
from functools import cache, cached_property, lru_cache
from itertools import count, cycle, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from simulated_kinds import DAYS, KINDS, as_grid, numbers_in, plain_frame, write_hub
from stand_ins import ROOT

import pitfit
from pitfit.settings import Options, declared


class Setting(NamedTuple):
    """Keywords, and what is done to the archive's values so that they have something to act on."""

    keywords: dict
    finish: object = np.asarray


def bounded(values):
    return np.maximum(values, 99)


SETTINGS = {
    "default": Setting({}),
    "by": Setting({"by": ["horizon", "location"]}),
    "static": Setting({"adjust": "static"}),
    "none": Setting({"adjust": "none"}),
    "method": Setting({"method": "beta", "adjust": "auto"}),
    "half_life": Setting({"half_life": 15.0}),
    "lower": Setting({"lower": 99}, bounded),
    "counts": Setting({"counts": True}, np.round),
    "bma": Setting({"ensemble": "bma"}),
    "no_share": Setting({"share": False}),
    "given": Setting({"given": "wind"}),
    "delay": Setting({"delay": "3d"}),
    "circular": Setting({"circular": 102}, lambda values: values % 102),
    "upper column": Setting({"upper": "capacity"}, lambda values: np.minimum(values, 102.5)),
    "judge_at": Setting({"judge_at": 0.9}),
}
SOURCES = ("frame", "file", "hub", "grid", "lazy grid")
OPERATIONS = ("check", "fit", "apply", "update", "status", "save and load", "scenarios")
PAST, RECENT, TODAY = DAYS[:56], DAYS[54:66], DAYS[-2:]
REFITS = 2
CHECKED = ("n", "skill", "realised", "over_climatology")


class Trial:
    """One kind and one setting, put through every operation as a plain pandas frame."""

    def __init__(self, kind, setting):
        self.kind = kind
        self.frame = plain_frame(kind, setting.finish)
        if "upper" in setting.keywords:
            self.frame["capacity"] = np.where(self.frame["target_end_date"].dt.day % 2, 102.5, 103.5)
        self.settings = setting.keywords | ({"combine": True} if kind == "several" else {})
        self.folder = tempfile.TemporaryDirectory()
        self.names = (Path(self.folder.name) / str(number) for number in count())

    def source(self, frame):
        """The forecasts, and the outcomes if they lie apart."""
        return frame, None

    def issued_on(self, days):
        rows = self.frame[self.frame["reference_date"].isin(days)]
        return self.source(rows.drop(columns="observed") if days is TODAY else rows)

    @cached_property
    def model(self):
        return pitfit.fit_archive(*self.issued_on(PAST), workers=1, **self.settings)

    @cached_property
    def updated(self):
        return self.model.update(*self.issued_on(RECENT), workers=1)

    def applied(self, model, **request):
        return numbers_in(model.apply(self.issued_on(TODAY)[0], **request))

    def check(self):
        result = pitfit.check(*self.issued_on(DAYS), refits=REFITS, workers=1, **self.settings)
        by_level = [
            [one["recalibrated"], one["skill"]["low"]] for record in result.groups for one in record["by_level"]
        ]
        return [*(result.table[name] for name in CHECKED), by_level or np.nan, numbers_in(result.predictions())]

    def fit(self):
        groups = self.model.groups.values()
        return [[group.calibration.n for group in groups], [group.gain.mean for group in groups]]

    def apply(self):
        return [self.applied(self.model)]

    def update(self):
        return [self.applied(self.updated)]

    def status(self):
        status = self.updated.status()
        figures = [status.skill, status.coverage, status.last_update["taken"], status.fitted_to["cases"]]
        return [np.array(figures, dtype=float), pd.Timestamp(status.last_outcome).day_of_year]

    def save_and_load(self):
        outputs = []
        for suffix in (".json", ".nc"):
            self.save(path := next(self.names).with_suffix(suffix))
            outputs.append(self.applied(pitfit.load(path)))
        return outputs

    def save(self, path):
        self.model.save(path)

    def scenarios(self):
        return [self.applied(self.model, scenarios=6, seed=1)]


class Plain(Trial):
    def save_and_load(self):
        """What the others must give is what was never stored."""
        return 2 * self.apply()


class Frame(Trial):
    def source(self, frame):
        return pl.from_pandas(frame.sample(frac=1, random_state=0)), None


class File(Trial):
    def source(self, frame):
        frame.to_csv(path := next(self.names).with_suffix(".csv"), index=False)
        return path, None


class Hub(Trial):
    def __init__(self, kind, setting):
        super().__init__(kind, setting)
        self.settings |= {"kind": "categories"} if kind == "categories" else {}
        if "given" not in self.settings:
            self.frame = self.frame.drop(columns="wind")

    def source(self, frame):
        return write_hub(self.kind, frame, next(self.names))


class Grid(Trial):
    def __init__(self, kind, setting):
        super().__init__(kind, setting)
        self.settings["pool"] = [] if self.settings.pop("by", None) else ["horizon", "location"]
        self.settings |= {"kind": "cdf"} if kind == "thresholds" else {}

    def source(self, frame):
        as_grid(self.kind, frame).to_netcdf(path := next(self.names).with_suffix(".nc"))
        return path, None


class LazyGrid(Grid):
    """Through `fit_grid` and `backtest_grid`, whose Options do not adjust unless they are told to."""

    def source(self, frame):
        return as_grid(self.kind, frame).chunk(location=1), None

    @property
    def arguments(self):
        options = {name: value for name, value in self.settings.items() if name in declared(Options)}
        others = {name: value for name, value in self.settings.items() if name not in options}
        return {"dim": "reference_date", "options": Options(**{"adjust": "auto"} | options), **others}

    @cached_property
    def model(self):
        return pitfit.fit_grid(self.issued_on(PAST)[0], **self.arguments)

    def check(self):
        maps = pitfit.backtest_grid(self.issued_on(DAYS)[0], refits=REFITS, **self.arguments).compute()
        return [*(maps[name].to_numpy().ravel() for name in CHECKED), *super().check()[-2:]]

    def fit(self):
        gain = self.model.gain.compute()
        return [gain[name].to_numpy().ravel() for name in ("n", "predicted")]

    def save(self, path):
        (self.model if path.suffix == ".nc" else self.model.to_model()).save(path)


TRIALS = dict(zip(SOURCES, (Frame, File, Hub, Grid, LazyGrid), strict=True)) | {"plain": Plain}


@lru_cache(maxsize=len(TRIALS))
def trial(kind, source, setting):
    return TRIALS[source](kind, SETTINGS[setting])


def outcome_of(run):
    """The numbers or the refusal, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pitfit.PitfitWarning)
        try:
            found = run()
        except pitfit.InputError as error:
            found = str(error)
    return found, " ".join(str(warning.message) for warning in caught)


@cache
def cell(kind, source, setting, operation):
    return outcome_of(getattr(trial(kind, source, setting), operation.replace(" ", "_")))[0]


def refusals_in_the_manual():
    section = (ROOT / "docs/limitations.md").read_text().split("## What is refused")[1].split("\n## ")[0]
    return re.findall(r"\| “(.*?)” \|$", section, re.M)


def cells():
    """Each kind in each source once. The settings and the operations come in turn, so that all of them occur."""
    if os.environ.get("PITFIT_CROSSINGS") == "all":
        return list(product(KINDS, SETTINGS, SOURCES, OPERATIONS))
    rng = np.random.default_rng(29)
    pairs = list(product(KINDS, SOURCES))
    settings, operations = (rng.permutation(np.resize(list(names), len(pairs))) for names in (SETTINGS, OPERATIONS))
    return [
        (kind, str(one), source, str(other))
        for (kind, source), one, other in zip(pairs, settings, operations, strict=True)
    ]


@pytest.mark.parametrize(("kind", "setting", "source", "operation"), cells())
def test_a_cell_gives_the_plain_frames_numbers_or_a_listed_refusal(kind, setting, source, operation):
    found = cell(kind, source, setting, operation)
    expected = cell(kind, "plain", setting, operation)
    if isinstance(found, str) or isinstance(expected, str):
        listed = refusals_in_the_manual()
        assert any(words in str(found) and words in str(expected) for words in listed), (found, expected)
        return
    if (kind, setting, source, operation) == ("members", "by", "lazy grid", "scenarios"):
        # The first block alone decides the members' weight, as docs/scenarios.md says. That changes only their order.
        found, expected = np.sort(found), np.sort(expected)
    for ours, theirs in zip(found, expected, strict=True):
        assert np.size(theirs)
        np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("kind", "setting"), list(product(KINDS, list(SETTINGS)[1:])))
def test_a_setting_has_an_effect_or_is_named(kind, setting):
    keywords, finish = SETTINGS[setting]
    name = next(iter(keywords))
    without = {"counts": False} if name == "counts" else {}
    # Recent errors are all that `static` leaves out, and only an update brings them up to today.
    operation = "update" if setting == "static" else "apply"
    found, warned = outcome_of(getattr(Plain(kind, SETTINGS[setting]), operation))
    if isinstance(found, str):
        assert name in found
    elif not re.search(rf"{name}=\S* is not used", warned):
        is_default = not without and finish is np.asarray
        other = (
            cell(kind, "plain", "default", operation)
            if is_default
            else outcome_of(Plain(kind, Setting(without, finish)).apply)[0]
        )
        assert not np.allclose(found[0], other[0], rtol=1e-9, atol=0)


@pytest.mark.parametrize("kind", KINDS)
def test_issued_at_stands_for_the_issue_times_of_every_kind(kind):
    frame = plain_frame(kind).query("horizon == 2").drop(columns=["horizon", "wind"])
    frame = frame.rename(columns={"reference_date": "issue_time", "target_end_date": "valid_time"})
    flags = {"combine": True} if kind == "several" else {}
    by_rule = frame.drop(columns="issue_time")
    with warnings.catch_warnings(action="ignore", category=pitfit.PitfitWarning):
        found = pitfit.fit_archive(by_rule[:-20], issued_at="D-2 00:00", **flags).apply(by_rule[-20:])
        expected = pitfit.fit_archive(frame[:-20], **flags).apply(frame[-20:])
    np.testing.assert_allclose(found.select_dtypes(float), expected.select_dtypes(float), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*look bounded")
@pytest.mark.parametrize(("kind", "source"), list(zip(KINDS, cycle(("frame", "file", "grid")))))
def test_a_predictor_is_suggested_and_then_guarded_for_every_kind(kind, source):
    trial = TRIALS[source](kind, SETTINGS["default"])
    trial.frame = plain_frame(kind, wind_effect=3)  # ten weeks are too few to show a weak effect
    result = pitfit.check(*trial.issued_on(DAYS), refits=REFITS, workers=1, **trial.settings)
    # A yes or a no says too little in that time. test_unused_columns.py has a longer record of events.
    assert [one["column"] for one in result.suggested_given] == ([] if kind == "event" else ["wind"])

    model = pitfit.fit_archive(*trial.issued_on(PAST), given="wind", workers=1, **trial.settings)
    trial.frame["wind"] = 1000.0
    with pytest.warns(pitfit.PitfitWarning, match="wind lies far outside what was seen for 8 forecasts"):
        model.apply(trial.issued_on(TODAY)[0])
