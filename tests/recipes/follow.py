"""Follow one library's recipe, in its own environment: follow.py LIBRARY RESULT.json"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from libraries import LIBRARIES
from simulated import HISTORY, WEEKS, all_series, later_weeks, variables

import pitfit
from pitfit.cli.main import main

MANUAL = Path(__file__).resolve().parents[2] / "docs/libraries.md"


def blocks_of(library):
    section = MANUAL.read_text().split(f"### {library.heading}\n")[1].split("\n##")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.S)


def in_python(library, whole):
    """Each method's interval ends, week by week."""
    once, each_time, *a_week_later = blocks_of(library)
    np.random.seed(0)  # noqa: NPY002 (the libraries draw from it)
    if "torch" in once:
        __import__("torch").manual_seed(0)
    names = {"pitfit": pitfit} | variables(whole[:HISTORY])
    exec(once, names)
    conformal = library.conformal and library.conformal(names)
    for history in later_weeks(whole):
        names |= variables(history)
        if a_week_later and "today" in names:
            exec(a_week_later[0], names)
        exec(each_time, names)
        ends = {"issued": library.ends(names["today"]), "pitfit": library.ends(names["better"])}
        yield ends | {"conformal": conformal and conformal()}


def in_r(library, whole):
    once, fitting, each_time, applying = blocks_of(library)
    variables(whole)["series"].to_csv("whole.csv", index=False)
    script = f"""whole <- read.csv("whole.csv", colClasses = c(ds = "Date"))
        series <- head(whole, {HISTORY})
        {once}
        for (week in 0:{WEEKS - 1}) {{
            series <- head(whole, {HISTORY} + 7 * week)
            {each_time}
            file.rename("today.csv", paste0(week, ".csv"))
        }}"""
    subprocess.run([os.environ["RSCRIPT"], "-"], input=script, text=True, check=True)
    for line in fitting.splitlines():
        assert main(shlex.split(line)[1:]) == 0
    for week in range(WEEKS):
        Path(f"{week}.csv").rename("today.csv")
        assert main(shlex.split(applying)[1:]) == 0
        yield {"issued": library.ends(pd.read_csv("today.csv")), "pitfit": library.ends(pd.read_csv("better.csv"))}


def scores(weeks, whole, levels):
    """Each method's pinball loss, and how often its 80% interval held the outcome."""
    observed = whole[HISTORY:].to_numpy()[:, None]
    found = {}
    for method in (name for name, ends in weeks[0].items() if ends is not None):
        errors = observed - np.concatenate([week[method] for week in weeks]).astype(float)
        held = (errors[:, levels.index(0.1)] >= 0) & (errors[:, levels.index(0.9)] <= 0)
        found[method] = {"loss": np.mean(errors * (np.array(levels) - (errors < 0))), "held": held.mean()}
    return found


if __name__ == "__main__":
    name, result = sys.argv[1], Path(sys.argv[2]).resolve()
    library = LIBRARIES[name]
    follow = in_r if name.startswith("r-") else in_python
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        found = {
            kind: scores(list(follow(library, whole)), whole, library.levels) for kind, whole in all_series().items()
        }
    result.write_text(json.dumps(found))
