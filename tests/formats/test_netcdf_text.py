import tracemalloc

import numpy as np
import pytest
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats import netcdf_text


def with_text(text):
    dims = ("y", "x")[: np.ndim(text)]
    return xr.Dataset({"n": (dims, np.ones(np.shape(text))), "fit": (dims, np.array(text, np.dtypes.StringDType()))})


@pytest.mark.parametrize("text", ["one", ["a", "", "é", "d", "e"], [["a", "bb", ""], ["c", "d", "e"], ["f", "", ""]]])
def test_xarray_reads_and_writes_the_same(text, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_text, "STRINGS_AT_ONCE", 2)
    netcdf_text.write(with_text(text), tmp_path / "ours.nc", "fit")
    theirs = xr.load_dataset(tmp_path / "ours.nc")
    assert theirs["fit"].to_numpy().tolist() == text
    theirs.to_netcdf(tmp_path / "strings.nc")
    theirs.drop_encoding().to_netcdf(tmp_path / "characters.nc", format="NETCDF3_CLASSIC")
    for name in ("ours", "strings", "characters"):
        found = netcdf_text.read(tmp_path / f"{name}.nc", "fit")
        assert found["fit"].dims == found["n"].dims
        assert found["fit"].to_numpy().tolist() == text


def test_an_unlimited_dimension_keeps_its_length(tmp_path):
    dataset = with_text(["a", "b", "c"])
    dataset.encoding["unlimited_dims"] = {"y"}
    netcdf_text.write(dataset, tmp_path / "a.nc", "fit")
    assert netcdf_text.read(tmp_path / "a.nc", "fit")["fit"].to_numpy().tolist() == ["a", "b", "c"]


def test_strings_are_not_padded_to_the_longest(tmp_path):
    dataset = with_text(["x" * 20_000, *["short"] * 2000])
    tracemalloc.start()
    try:
        netcdf_text.write(dataset, tmp_path / "a.nc", "fit")
        netcdf_text.read(tmp_path / "a.nc", "fit")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000 * 2000 / 2


def test_damaged_text_is_refused(tmp_path):
    netcdf_text.write(with_text(["some words"]), path := tmp_path / "a.nc", "fit")
    path.write_bytes(path.read_bytes().replace(b"some words", b"some\xffwords"))
    with pytest.raises(InputError, match="damaged"):
        netcdf_text.read(path, "fit")
