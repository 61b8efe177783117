"""Print the manual's table from the recipes' results, and fail if one falls short: judge.py RESULT.json ..."""

import json
import sys
from pathlib import Path
from statistics import geometric_mean, mean

from libraries import LIBRARIES

# 840 outcomes whose errors persist for a few days leave a coverage of 80% uncertain by about 2.5 points.
HELD = (0.74, 0.86)
# Of the issued forecast's loss, or of the conformal one's where only a point was issued.
MOST_LOSS = 1.03


def row(name, by_series):
    cells = [LIBRARIES[name].heading]
    ratios = {}
    for method in ("issued", "conformal"):
        if method in by_series[0]:
            ratios[method] = [one[method]["loss"] / one["pitfit"]["loss"] for one in by_series]
        own = ratios.get(method)
        cells.append(f"{geometric_mean(own):.2f} ({', '.join(f'{ratio:.2f}' for ratio in own)})" if own else "")
    held = {method: mean(one[method]["held"] for one in by_series) for method in by_series[0]}
    cells += [f"{held[method]:.0%}" if method in held else "" for method in ("issued", "conformal", "pitfit")]
    passed = HELD[0] <= held["pitfit"] <= HELD[1] and 1 / geometric_mean(next(iter(ratios.values()))) <= MOST_LOSS
    return cells, passed


if __name__ == "__main__":
    paths = list(map(Path, sys.argv[1:]))
    rows = [row(path.stem, list(json.loads(path.read_text()).values())) for path in paths]
    headings = ["Library", "Loss as issued", "Loss of its conformal", "80% held, as issued", "Conformal", "pitfit"]
    for cells in (headings, ["---"] * len(headings), *(cells for cells, _ in rows)):
        print(f"| {' | '.join(cells)} |")
    if failed := [cells[0] for cells, passed in rows if not passed]:
        sys.exit(f"These recipes fell short: {', '.join(failed)}")
