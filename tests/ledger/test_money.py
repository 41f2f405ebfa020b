import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledger.errors import BadInput
from ledger.money import dollars, format_amount, format_units, parse_amount


@pytest.mark.parametrize(
    ("text", "micros"),
    [
        ("5", 5_000_000),
        ("$0.015", 15_000),
        (".59", 590_000),
        ("0.000001", 1),
        ("1.10000000", 1_100_000),
    ],
)
def test_amounts_are_exact(text, micros):
    assert parse_amount(text) == micros


@pytest.mark.parametrize(
    "text", ["", ".", "-1", "1e3", "NaN", "1,00", "0.0000001", "100000.01", "\u0663", "9" * 5000]
)
def test_anything_else_is_refused(text):
    with pytest.raises(BadInput):
        parse_amount(text)


@given(st.integers(-(10**11), 10**11))
def test_text_and_back(micros):
    assert parse_amount(format_amount(micros), signed=True) == micros


def test_formats():
    assert [dollars(0), dollars(605_000), dollars(-1_240_000)] == ["$0.00", "$0.605", "-$1.24"]
    assert format_units(1_240_000, 100_000) == "12.4"
    assert format_units(1_000_000, 15_000) == "66.66"
    assert format_units(1_000_000, 0) == "0"
