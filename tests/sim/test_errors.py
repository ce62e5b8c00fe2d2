import pytest

from hearthgrid.sim.errors import did_you_mean

THOUSANDS = [f"{kind}{home}.p_kw" for kind in ("battery", "load", "Roof") for home in range(1000)]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("batery738.p_kw", "battery738.p_kw"), ("load417.kw", "load417.p_kw"), ("xroof52.p_kw", "Roof52.p_kw")],
)
def test_a_slip_at_either_end_is_found_among_thousands_of_names(typed, meant):
    assert did_you_mean(typed, THOUSANDS) == f"Did you mean {meant}?"


def test_without_a_near_name_the_first_ones_are_listed_in_their_own_order():
    assert did_you_mean("zzz", ["load", "grid"]) == "Choose from: load, grid."
    assert did_you_mean("zzz", THOUSANDS).endswith("battery28.p_kw, battery29.p_kw, ....")
