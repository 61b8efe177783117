"""What a release offers to programs, as plain data. Run under that release, it prints the file that the tests keep."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import archives
import pandas as pd
import xarray as xr

import pitfit
from pitfit.cli.arguments import build_parser
from pitfit.cli.main import main

RUNS = {
    "pit": ("pit", "--method histogram"),
    "normal": ("normal", "--half-life 30d --delay 2d"),
    "dressing": ("members", "--lower 0"),
    "bma": ("members", "--ensemble bma --method kde"),
    "quantiles": ("quantiles", "--by site"),
    "grid": ("grid", "--pool lon"),
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, None if one.default is one.empty else _default(one.default)] for one in found]


def _default(value):
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "object"


def callables():
    """Every public function, class, method and attribute, with its parameters if it has any."""
    found = {}
    for name in pitfit.__all__:
        thing = getattr(pitfit, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = None
            continue
        found[name] = parameters(thing)
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in {*fields, *dir(thing)}:
                value = None if member in fields else getattr(thing, member)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(value) if callable(value) else None
    return found


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": {"takes_value": action.nargs != 0, "choices": list(action.choices or ())}
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def results(name, *more_flags):
    """What `check --json` prints for a simulated archive, and the first numbers that `apply` writes."""
    kind, words = RUNS[name]
    words = [*words.split(), *more_flags]
    with tempfile.TemporaryDirectory() as folder:
        archive, model, output = (
            Path(folder, file)
            for file in (("a.nc", "m.nc", "o.nc") if kind == "grid" else ("a.csv", "m.json", "o.csv"))
        )
        if kind == "grid":
            archives.grid().to_netcdf(archive)
        else:
            archives.table(kind, 120).to_csv(archive, index=False)
        checked = json.loads(_run("check", archive, *words, "--refits", 3, "--json"))
        _run("fit", archive, *words, "-o", model)
        _run("apply", model, archive, "-o", output)
        written = xr.load_dataset(output).to_dataframe().dropna() if kind == "grid" else pd.read_csv(output)
    groups = [{key: value for key, value in group.items() if key != "remarks"} for group in checked["groups"]]
    keys = sorted({*checked, *checked["groups"][0]})
    return {"keys": keys, "groups": groups, "written": written.select_dtypes(float)[:2].to_dict("list")}


def _run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(map(str, words))) == 0
    return printed.getvalue()


if __name__ == "__main__":
    surface = {"callables": callables(), "flags": flags(), "results": {name: results(name) for name in RUNS}}
    parts = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(p.items())) for p in surface.values())
    print("{" + ",\n".join(f'"{name}": {{\n{part}\n}}' for name, part in zip(surface, parts, strict=True)) + "}")
