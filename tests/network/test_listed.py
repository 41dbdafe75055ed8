import pytest

from mcad.network.findings import Field, Findings, Place
from mcad.network.sheets.listed import listed_channels


@pytest.mark.parametrize(("trx_count", "channels"), [(2, [3, 9]), (3, [3, 3, 9])])
def test_a_list_may_repeat_the_bcch(trx_count, channels):
    place = Place("cells.csv")
    row = {"bcch": Field(place, "BCCH", "3"), "tchs": Field(place, "TCHs", "3 9")}
    assert listed_channels(row, trx_count, Findings()) == channels
