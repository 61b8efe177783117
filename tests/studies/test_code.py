from stand_ins import ROOT

from pitfit.studies.code import PACKAGE, modules_used


def test_the_circuits_simulation_does_not_depend_on_the_code_of_bma():
    bma = PACKAGE / "ensembles/bma.py"
    assert bma in modules_used(ROOT / "workflow/scripts/fit_bma.py")
    assert bma not in modules_used(ROOT / "workflow/scripts/make_series.py")
