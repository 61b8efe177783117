"""Files with seeded damage. PITFIT_SEEDS runs more."""

import os
import warnings

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit

SEEDS = int(os.environ.get("PITFIT_SEEDS", "2"))

PIECES = [*(bytes([code]) for code in b',;\t"\n\r\xff\0-. /:Z'), b"e999", b"NaN", b"9" * 25]


@pytest.mark.parametrize("form", ["normal", "long", "netcdf"])
def test_damaged_files_are_read_or_refused_and_never_crash(form, tmp_path):
    frame = archives.table("quantiles" if form == "long" else "normal", 12).assign(lead_days=1)
    model = pitfit.fit_archive(archives.table("quantiles" if form == "long" else "normal", 60).assign(lead_days=1))
    if form == "long":
        frame = frame.melt(["date", "site", "observed", "lead_days"], var_name="quantile")
        frame["quantile"] = frame["quantile"].str[1:]
    path = tmp_path / ("in.nc" if form == "netcdf" else "in.csv")
    if form == "netcdf":
        frame.assign(date=pd.to_datetime(frame["date"])).set_index("date").to_xarray().to_netcdf(
            path, format="NETCDF3_CLASSIC"
        )
    else:
        frame.to_csv(path, index=False)
    sound, refused = path.read_bytes(), 0
    for seed in range(25 * SEEDS):
        rng, content = np.random.default_rng(seed), bytearray(sound)
        for _ in range(rng.integers(1, 4)):
            at, piece = int(len(content) * rng.random() ** 2), PIECES[rng.integers(len(PIECES))]
            content[at : at + (len(piece) if form == "netcdf" else rng.integers(4))] = piece
        path.write_bytes(content)
        with warnings.catch_warnings(action="ignore", category=pitfit.PitfitWarning):
            try:
                model.apply(path, output=path.with_stem("out"))
                model.update(path)
            except pitfit.InputError:
                refused += 1
    assert 0 < refused < 25 * SEEDS
