"""IRI's plume, from simulated files in its layout and from the real one."""

import json

import numpy as np
import pytest
from stand_ins import CONFIG

import pitfit
from pitfit.studies.enso.catalogue import dataset_named, files_of, leads_of
from pitfit.studies.enso.months import months_ahead
from pitfit.studies.enso.pairing import paired_cases
from pitfit.studies.settings import laid_over

FIRST = 12 * 2010


def season(month):
    """The anomaly of the season that begins in this month."""
    return round(float(np.sin(month / 5)), 3)


def plume():
    """Model A is always right, and B is 0.5 too warm. B changes its name in 2011."""

    def issue(month):
        right = [season(month + lead) for lead in range(3)]
        warm = [right[0] + 0.5, right[1] + 0.5, -999]
        label = ("JFMAMJJASOND" * 2)[(month - 3) % 12 :][:3]
        return {
            "month": month % 12,
            "models": [{"model": "A", "data": right}, {"model": "B" if month < FIRST + 12 else "B2", "data": warm}],
            "observed": [{"month": label, "data": f" {season(month - 3)}"}, {"month": "Jan", "data": None}],
        }

    return {"years": [{"year": year, "months": [issue(12 * year + m) for m in range(12)]} for year in (2010, 2011)]}


def paired(content, folder, models=("A", ["B", "B2"])):
    path = folder / "enso_plumes.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    mine = {"starts": ["2010-01", "2011-06"], "plume": {"models": list(models), "own_copy": str(path)}}
    dataset = dataset_named(laid_over(CONFIG, {"datasets": {"iri-plume": mine}}), "iri-plume")
    assert "sha256" not in files_of(dataset)[path.name]
    return paired_cases(dataset, [path], 0)


def test_each_lead_meets_its_own_season(tmp_path):
    with pytest.warns(pitfit.PitfitWarning, match="B ends at lead 2"):
        found = paired(plume(), tmp_path)
    errors = (found["members"] - found["observed"]).to_numpy()
    np.testing.assert_allclose(errors, np.broadcast_to([[0, 0.5], [0, 0.5], [0, np.nan]], (18, 3, 2)), atol=1e-12)
    assert months_ahead(found, 1) == 2


def test_two_forecasts_under_one_name_are_both_left_out(tmp_path):
    content = plume()
    content["years"][0]["months"][4]["models"].append({"model": "A", "data": [1, 1, 1]})
    with pytest.warns(pitfit.PitfitWarning) as caught:
        found = paired(content, tmp_path, ["A"])
    assert "A has two forecasts in 2010-05" in str(caught[0].message)
    assert found["members"].sel(case="2010-05").isnull().all()


def shifted(months):
    for issue in months:
        issue["observed"][0]["month"] = "DJF"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda months: months.pop(3), "lacks the issue of 2010-04"),
        (lambda months: months.append(months[0]), "issue of 2010-01 twice"),
        (lambda months: months[-1].update(month=12), "must count from 0 to 11"),
        (shifted, "observes the season 'DJF', and not OND"),
        (lambda months: months[2].pop("models"), "not laid out like IRI's plume"),
        (lambda months: months[2]["models"][0].update(data=[-99.9]), "A has -99.9 in the issue of 2010-03"),
    ],
)
def test_a_spoilt_copy_is_refused(spoil, cause, tmp_path):
    content = plume()
    spoil(content["years"][0]["months"])
    with pytest.raises(pitfit.InputError, match=cause):
        paired(content, tmp_path)


def test_a_cut_copy_and_an_unknown_model_are_named(tmp_path):
    with pytest.raises(pitfit.InputError, match="cut short"):
        paired(json.dumps(plume())[:900], tmp_path)
    with pytest.raises(pitfit.InputError, match="no model 'C' in those starts, only A, B, B2"):
        paired(plume(), tmp_path, ["C"])


def test_its_leads_give_way_to_the_users():
    dataset = dataset_named(CONFIG, "iri-plume")
    assert leads_of(dataset, CONFIG["enso"]) == [1, 2, 3, 4, 5, 6, 7]
    assert leads_of(dataset, {"leads": [2, 9]}) == [2, 9]


@pytest.mark.filterwarnings("ignore::pitfit.errors.PitfitWarning")
def test_its_own_observations_agree_with_noaas_at_no_other_lag(real_data):
    files = [real_data / "mirror" / name for name in ("enso_plumes.json", "sstoi.indices")]
    own, noaas = (
        paired_cases(dataset_named(CONFIG | {"observations": source}, "iri-plume"), files, 0)["observed"].sel(lead=1)
        for source in (None, "sstoi")
    )
    spreads = [float((own - noaas.shift(case=lag)).std()) for lag in (-1, 0, 1)]
    assert spreads[1] < 0.15
    assert min(spreads[0], spreads[2]) > 1.5 * spreads[1]
