"""pitfit against a published table: German day-ahead prices, from four point forecasts. See docs/standings.md."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pitfit

LEVELS = np.arange(1, 100) / 100
REFITS = 60
# The mean pinball loss of LEAR-Ave, the best method of Lipiecki, Uniejewski and Weron 2024 (arXiv:2404.02270).
THEIRS = pd.Series({2021: 3.970, 2022: 10.199, 2023: 4.215})


def yearly_losses(archive: pd.DataFrame) -> pd.Series:
    scored = pitfit.check(archive.drop(columns="lead"), combine=True, refits=REFITS).predictions(tuple(LEVELS))
    errors = scored[["observed"]].to_numpy() - scored[[f"q{level:g}" for level in LEVELS]].to_numpy()
    losses = pd.Series((errors * (LEVELS - (errors < 0))).mean(axis=1))
    return losses.groupby(scored["valid_time"].dt.year.to_numpy()).mean()[THEIRS.index]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="one that holds epex_lear.parquet")
    ours = yearly_losses(pd.read_parquet(parser.parse_args().folder / "epex_lear.parquet"))
    table = pd.DataFrame({"pitfit": ours, "LEAR-Ave": THEIRS, "Ratio": ours / THEIRS})
    print(table.to_markdown(floatfmt=".3f"))
    print(f"\nThe ratios' geometric mean is {stats.gmean(table['Ratio']):.3f}")
