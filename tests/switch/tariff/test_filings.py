"""What the other four filings add. Every figure is worked out here from the rule."""

from pathlib import Path

import pytest

from ledger.errors import BadInput
from switch.tariff.enquiry import Enquiry, answer
from switch.tariff.loading import load_tariff
from switch.tariff.mileage import Centre, airline_miles
from tests.bench import CASES, Bench, at, tariff_from, usd

CENTRES = Path(__file__).parents[3] / "examples/rate-centres.csv"
FLORIDA = load_tariff(str(CASES / "florida-measured.toml"))
DAY, EVENING, NIGHT = (at(f"2001-01-08T{hour}:00-05:00") for hour in ("10", "18", "23"))


def total(tariff, plan, ani, to, seconds=60, start=DAY, ani_ii="00", **more):
    result = answer(tariff, Enquiry(plan, ani, ani_ii, to, start, seconds * 1000, **more))
    return result.refused or result.price.total_micros


@pytest.mark.parametrize(
    ("tariff", "prefix", "home", "mills"),
    [
        ("usadigital-id", "ID", "208", "45 45 81 85 69 69 161 159"),
        ("usadigital-mo", "MO", "573", "45 45 101 104 69 69 199 184"),
    ],
)
def test_each_plan_has_one_jurisdiction_and_one_direction(tariff, prefix, home, mills):
    tariff = load_tariff(tariff)
    for number, mill in enumerate(mills.split()):
        plan, price = f"{prefix}{number + 1}", int(mill) * 10_000
        ours, other = (("212", home), (home, "212"))[number % 4 >= 2]
        if number % 2:
            calls = [(home, ours, price), (home, other, "no_rate"), (home, "888", 0)]
        else:
            calls = [(ours, "888", price), (other, "888", "toll_free")]
        for ani, to, expected in calls:
            assert total(tariff, plan, f"{ani}5550100", f"{to}5550123", 600) == expected, plan


def test_kentuckys_twenty_codes():
    tariff, dedicated = load_tariff("usadigital-ky"), "36 39 45 49 55 79 69 "
    for number, mill in enumerate(f"{dedicated * 2} 69 69 69 79 69 200".split(), 1):
        assert total(tariff, f"KY{number}", "5025550100", "6065550123", 600) == int(mill) * 10_000
    assert total(tariff, "KY20", "5025550100", "6065551212") == "no_rate"


def test_joined_plans_take_the_first_with_a_rate():
    tariff = load_tariff("usadigital-id")
    prices = [
        total(tariff, tariff.plan_name("id8+id6"), "2085550100", to, 600)
        for to in ("2085550123", "2125550123")
    ]
    assert prices == [usd("1.59"), usd("0.69")]


def test_the_payphone_surcharge_is_for_access_and_toll_free_calls():
    tariff = load_tariff("ldbs-id")
    assert total(tariff, "toll-free", "2085550100", "8885550150", ani_ii="25") == usd("0.50")
    assert total(tariff, "1plus", "2085550100", "2085550123", ani_ii="27") == usd("0.15")


def test_airline_miles():
    assert airline_miles(Centre(4997, 1406), Centre(5986, 3426)) == 712
    assert airline_miles(Centre(5498, 2895), Centre(5527, 2873)) == 12
    assert airline_miles(Centre(1, 1), Centre(1, 1)) == 0


def test_free_miles_latas_and_bands():
    tariff = tariff_from(f"""
        extends = "usadigital-ky"
        mileage.rate_centres = "{CENTRES}"
        plans.far.bands = [{{up_to_miles = 17, per_minute = 0.10}}, {{per_minute = 0.30}}]
    """)
    for plan, exchange, expected in [
        ("KY6", "502556", 0),  # The root of 250 is 16 miles, rounded up.
        ("KY6", "502557", usd("0.07")),  # The root of 267 is 17.
        ("KY6", "606555", "no_rate"),  # An intraLATA code, and another LATA.
        ("KY1", "606555", usd("0.03")),
        ("KY1", "859555", usd("0.03")),  # With no coordinates, the code settles it.
        ("far", "502557", usd("0.10")),
        ("far", "606555", usd("0.30")),
        ("far", "859555", "no_rate"),
    ]:
        assert total(tariff, plan, "5025550100", exchange + "0123") == expected, (plan, exchange)


@pytest.mark.parametrize(
    ("plan", "to", "start", "more", "expected"),
    [
        ("local", "4075550123", DAY, {}, "0"),
        ("measured", "3055550123", DAY, {"features": ("relay",)}, "1.00"),
        ("measured", "3055550123", EVENING, {"features": ("relay-deaf-blind",)}, "0.60"),
        ("measured", "3055550123", DAY, {"features": ("tdd",)}, "1.50"),
        ("measured", "3055550123", EVENING, {"features": ("tdd",)}, "1.00"),
        ("measured", "3055550123", NIGHT, {"features": ("tdd",)}, "1.00"),
        ("measured", "3055550123", NIGHT, {"features": ("collect", "relay")}, "1.75"),
        ("local", "4075550123", NIGHT, {"features": ("person-to-person", "three-way")}, "3.70"),
        ("local", "15551212", NIGHT, {"requests": 2}, "0.25"),
        ("local", "12125551212", DAY, {"features": ("directory-completion",)}, "1.20"),
        ("mobile-termination", "3055550123", NIGHT, {}, "0.22"),
    ],
)
def test_ten_minutes_in_florida(plan, to, start, more, expected):
    assert total(FLORIDA, plan, "4075550100", to, 600, start, **more) == usd(expected)


def test_floridas_toll_calls_and_its_optional_block():
    assert total(FLORIDA, "local", "4075550100", "3055550123") == "no_rate"
    assert total(FLORIDA, "local", "4075550100", "9760123") == "blocked"
    assert total(FLORIDA, "local", "4075550100", "9760123", features=("premium",)) == "no_rate"
    priced = tariff_from(
        'extends = "usadigital-fl"\ndestinations.p = {prefixes = [1900], per_minute = 2}'
    )
    assert total(priced, "local", "4075550100", "19005550123", features=("premium",)) == usd("2")
    with pytest.raises(BadInput, match="no feature 'premium'"):
        load_tariff("ldbs-id").features(["premium"])


OFFERS = """
    extends = "usadigital-id"
    plans.acme = {like = "ID9", per_minute = 0.18}
    promotions.winter = {first_day = 2001-01-01, last_day = %s, plans = ["ID9"], discount = 50}
    [contracts.acme]
    first_day = 2001-01-01
    last_day = 2002-12-31
    plans = ["acme"]
    per_minute = 0.12
"""


def test_promotions_and_contracts_hold_between_their_dates():
    tariff = tariff_from(OFFERS % "2001-03-31")
    for plan, start, expected in [
        ("ID9", "2001-03-31T23:58:00-07:00", "0.60"),  # Two minutes at half price, and two at full.
        ("ID9", "2000-12-31T12:00:00-07:00", "0.80"),
        ("acme", "2001-02-01T12:00:00-07:00", "0.48"),
        ("acme", "2003-01-01T12:00:00-07:00", "0.72"),
    ]:
        assert total(tariff, plan, "2085550100", "2085550123", 240, at(start)) == usd(expected)
    with pytest.raises(BadInput, match="lasts 91 days, and the tariff allows 90"):
        tariff_from(OFFERS % "2001-04-01")


def test_a_prepaid_call_that_crosses_a_period_cuts_off_exactly():
    bench = Bench(FLORIDA, wall_ms=at("2001-01-08T16:58:00-05:00"))
    bench.issue("1.00", plan="measured")  # Two minutes at $0.20 and four at $0.15.
    caller = bench.talking(number="4075550123", ani="4075550100")
    bench.assert_nothing_left()
    assert (caller.times("low_balance"), caller.times("cut_off"), bench.balance()) == (
        [300],
        [360],
        0,
    )


def test_the_tariff_command(cli):
    assert len(cli("tariff list").out.splitlines()) == 6
    assert "$25.20 $23.94 $22.68 $21.42" in cli("tariff show usadigital-fl").out
    assert cli("tariff check", CASES / "taxed.toml").status == 0
    cli("tariff check nowhere.toml").complains("nowhere.toml")
