"""`pitfit apply`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from pitfit.archives.archive import Archive
from pitfit.archives.columns import listing
from pitfit.archives.datasets import open_fields, write_dataset
from pitfit.arrays import Bools, Floats, Ints
from pitfit.calibration import Calibration
from pitfit.cli.console import say
from pitfit.cli.inputs import hints_from, protect, read_archive
from pitfit.ensembles.bma import BMA
from pitfit.errors import InputError, warn
from pitfit.grids.model import GridModel
from pitfit.io.model_files import load
from pitfit.model import Model
from pitfit.products import Request, products
from pitfit.progress import Progress
from pitfit.recalibrator import Base, Recalibrator

CASES_AT_ONCE = 2000


def run(arguments: Namespace) -> None:
    protect([arguments.model, arguments.forecasts], [arguments.output])
    model, request = load(arguments.model), Request(tuple(arguments.quantiles), tuple(arguments.thresholds))
    if isinstance(model, GridModel):
        _apply_grid(model, request, arguments)
    else:
        _apply_groups(model, request, arguments)
    say([f"Wrote {arguments.output}"])


def _apply_grid(model: GridModel, request: Request, arguments: Namespace) -> None:
    if arguments.decimals is not None or arguments.keep_unseen:
        raise InputError("--decimals and --keep-unseen are for .json models, not for grids")
    settings = model.settings
    fields = open_fields(arguments.forecasts, hints_from(arguments, {"kind": settings["kind"]} | settings["hints"]))
    _check_kind(settings["kind"], fields.layout.kind)
    say(fields.notes)
    unfitted = (model.at_points_of(fields)["status"] > 0).variable
    present = fields.values.notnull().any([dim for dim in fields.values.dims if dim not in unfitted.dims]).variable
    if lost := int((unfitted & present).sum()):
        warn(f"{lost:,} grid points have forecasts but could not be fitted, and are missing in the output")
    with Progress("grid", unfitted.size, "points") as progress:
        output = model.apply_to(fields, request, progress.advance)
    write_dataset(output, arguments.output)


def _apply_groups(model: Model | Calibration, request: Request, arguments: Namespace) -> None:
    remembered = {"kind": model.kind} | model.reading.get("hints", {}) if isinstance(model, Model) else {}
    archive = read_archive(arguments.forecasts, hints_from(arguments, remembered), training=False)
    cases = archive.cases
    if isinstance(model, Calibration):
        model = Model(cases.kind, (), {(): Recalibrator(Base(), model)})
    _check_kind(model.kind, cases.kind)
    inputs = [path.resolve() for path in archive.files]
    if arguments.forecasts.is_dir() and any(path.is_relative_to(arguments.output.resolve()) for path in inputs):
        raise InputError(f"the output {arguments.output} holds the input; choose another folder")
    protect(archive.files, [arguments.output])
    say(archive.notes)

    changed = _in_trained_targets(model, archive) & cases.has_forecast
    work: list[tuple[Recalibrator, Ints]] = []
    too_short = set(map(tuple, model.reading.get("too_short", ())))
    for key, rows in archive.groups(model.by).items():
        if key in too_short or (arguments.keep_unseen and key not in model.groups):
            changed[rows] = False
        rows = rows[changed[rows]]
        work += [(model[key], rows[start : start + CASES_AT_ONCE]) for start in range(0, len(rows), CASES_AT_ONCE)]
    order = _member_order(model, archive)
    ordered = replace(cases, values=cases.values[:, order])
    results = np.full((len(cases), len(request.names) or len(order)), np.nan)
    with Progress("apply", int(changed.sum()), "forecasts") as progress:
        for group, rows in work:
            results[rows] = products(group.base, group.calibration.density, ordered[rows], request)
            progress.advance(len(rows))
    results = results if request.names else results[:, np.argsort(order)]

    _tidy_values(results[:, : len(request.quantiles)] if request.names else results, model, archive, arguments)
    archive.write(arguments.output, results, changed, request)
    others = (
        f"; {(~changed).sum():,} were not, being missing or in a group or target that the model has no fit for"
        * int(not changed.all())
    )
    say([f"{changed.sum():,} forecasts were recalibrated{others}"])


def _check_kind(fitted: str, found: str) -> None:
    if fitted != found:
        raise InputError(f"the model was fitted to forecasts of kind {fitted!r}, but these are {found!r}")


def _in_trained_targets(model: Model, archive: Archive) -> Bools:
    trained = model.reading.get("targets")
    if not trained or "target" not in archive.others:
        return np.ones(len(archive.cases), dtype=bool)
    targets = archive.label("target")
    if idle := sorted({target for target in targets if not trained.get(target)}):
        warn(f"the model has no outcomes for the target {listing(idle)}; those rows are left as they are")
    return np.array([bool(trained.get(target)) for target in targets])


def _member_order(model: Model, archive: Archive) -> Ints:
    """BMA knows each member by name. Dressing does not tell them apart."""
    if not any(isinstance(group.base.ensemble, BMA) for group in model.groups.values()):
        return np.arange(archive.cases.values.shape[1])
    fitted = model.reading["columns"]
    if differing := sorted(set(fitted) ^ set(archive.columns)):
        raise InputError(f"the members differ from those that BMA was fitted to, in {listing(differing)}")
    return np.array([archive.columns.index(name) for name in fitted])


def _tidy_values(values: Floats, model: Model, archive: Archive, arguments: Namespace) -> None:
    """Round in place the outputs that are in the variable's units, and warn if they pass a likely bound."""
    decimals, read = arguments.decimals, archive.cases.values[~np.isnan(archive.cases.values)]
    in_units = model.kind in ("members", "quantiles") or bool(arguments.quantiles)
    if decimals is None and in_units and model.reading.get("whole_numbers") and (read == np.rint(read)).all():
        decimals = 0
        say(["The forecasts and past outcomes are whole numbers, so the output is too; --decimals changes that"])
    if decimals is not None:
        np.round(values, decimals, out=values)
        for group in list(model.groups.values())[:1] * in_units:
            np.clip(values, group.base.lower, group.base.upper, out=values)
    lower = model.reading.get("likely_lower")
    if lower is not None and in_units and (below := (values < lower).sum()):
        warn(f"{below:,} values fall below {lower:g}, where outcomes seemed to stop; fit with --lower {lower:g}")
