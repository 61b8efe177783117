import pytest

from pitfit.messages.progress import progress


@pytest.mark.parametrize(
    ("total", "says"), [(200, "60%, 120 of 200 cells"), (100, "100%, 120 of 120 cells"), (None, "read: 120 cells")]
)
def test_work_may_come_to_more_or_less_than_its_estimate(total, says, capsys):
    with progress("read", total, "cells", always=True) as shown:
        shown.update(120)
    assert says in capsys.readouterr().err
