import pytest

from switch.tariff.loading import load_tariff
from tests.bench import HOME, one_plan

TARIFF = load_tariff("ldbs-id")


def screened(dialled, tariff=TARIFF):
    result = tariff.screen(HOME, dialled)
    return getattr(result, "reason", result)


@pytest.mark.parametrize("carrier", ["", "1010288", "10288", "10123"])
@pytest.mark.parametrize("prefix", ["", "1", "0", "0111"])
@pytest.mark.parametrize("number", ["9005550123", "9001234567", "2129760123", "9760123"])
def test_no_spelling_escapes_a_block(carrier, prefix, number):
    assert screened(carrier + prefix + number) == "blocked"


@pytest.mark.parametrize(
    ("dialled", "result"),
    [
        ("+1 (900) 555-0123", "blocked"),
        ("1-900-555-1212", "blocked"),
        ("212-900-0123", "2129000123"),
        ("011-976-1123-4567", "01197611234567"),
        ("555-0123", "2085550123"),
        ("1-555-1212", "2085551212"),
        ("1010288-1-986-555-0123", "9865550123"),
        ("011-1-208-555-0123", "2085550123"),
        ("911", "emergency"),
        ("1010288-911", "emergency"),
        *((bad, "invalid_number") for bad in ["", "0", "411", "011", "9115550123", "2081550123"]),
        *((bad, "invalid_number") for bad in ["02085550123", "120855501234", "011999123456", "x"]),
    ],
)
def test_numbers(dialled, result):
    assert screened(dialled) == result


def test_a_carrier_may_block_a_country_or_an_exchange():
    tariff = one_plan("0.10", more='blocking.prefixes = ["53", "1-208-556"]')
    assert screened("011-53-7555-0123", tariff) == screened("556-0123", tariff) == "blocked"
    assert screened("1-900-555-0123", tariff) == "blocked"
    assert screened("530-555-0123", tariff) == "5305550123"


@pytest.mark.parametrize("dialled", ["1-833-555-0123", "1-800-555-1212"])
def test_a_card_does_not_call_toll_free_numbers(dialled):
    assert TARIFF.route("N", HOME, "00", dialled).reason == "toll_free"
