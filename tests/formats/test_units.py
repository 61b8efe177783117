import archives
import numpy as np
import pytest

import pitfit
from pitfit.formats.units import conversion


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("K", "deg C", (1, -273.15)),
        ("°F", "Celsius", (5 / 9, -160 / 9)),
        ("mb", "Pa", (100, 0)),
        ("m s**-1", "m/s", (1, 0)),
        ("m", "kg m-2", (1000, 0)),
        ("K", "m", None),
        ("s", "Hz", None),
        ("parsnips", "m", None),
    ],
)
def test_conversions(source, target, expected):
    assert conversion(source, target) == (expected and pytest.approx(expected))


def test_outcomes_are_converted_to_the_forecasts_units_and_other_forecasts_are_refused(rng, tmp_path):
    archive = archives.station(rng)
    mixed = archive.assign(obs=(archive["obs"] + 273.15).assign_attrs(units="K"))
    pitfit.fit_archive(mixed, output=tmp_path / "model.nc")
    model = pitfit.load(tmp_path / "model.nc")
    np.testing.assert_allclose(model.apply(mixed)["t2m"], pitfit.fit_archive(archive).apply(archive)["t2m"], rtol=1e-6)
    assert model.apply(archives.station(rng, "celsius"))["t2m"].notnull().all()
    with pytest.raises(pitfit.InputError, match="is in K, but the model was fitted in degC"):
        model.apply(archives.station(rng, "K"))
    with pytest.raises(pitfit.InputError, match="obs is in mm, which cannot be converted to degC"):
        pitfit.check(archive.assign(obs=archive["obs"].assign_attrs(units="mm")))


def test_a_tables_units_are_kept_too():
    model = pitfit.fit_archive(archives.table(count=40).assign(units="Pa"))
    with pytest.raises(pitfit.InputError, match="is in hPa, but the model was fitted in Pa"):
        model.apply(archives.table(count=3).assign(units="hPa"))
