import archives
import pytest

import pitfit

FRAME = archives.table(count=60)


@pytest.mark.parametrize(
    "flags", [{"lead_unit": "days"}, {"axis": "member"}, {"ensemble": "bma"}, {"kind": "normal", "levels": [0.1]}]
)
def test_a_flag_that_has_no_use_says_so(flags):
    with pytest.warns(pitfit.PitfitWarning, match=f"{list(flags)[-1]}= is not used"):
        pitfit.fit_archive(FRAME, adjust="none", **flags)
