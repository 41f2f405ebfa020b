import csv
from decimal import Decimal

import pytest

from switch.tariff.enquiry import Enquiry, answer
from switch.tariff.loading import load_tariff
from tests.bench import CASES, FRIEND, HOME, MONDAY_MS, at, one_plan, usd

ROWS = list(csv.DictReader((CASES / "rating.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=[row["why"] for row in ROWS])
def test_worked_case(cli, row):
    tariff = CASES / row["tariff"] if row["tariff"].endswith(".toml") else row["tariff"]
    given = ["plan", "from", "to", "start", "seconds", "balance", "ani_ii"]
    options = " ".join(f"--{name.replace('_', '-')} {row[name]}" for name in given if row[name])
    result = cli(f"rate --json {options} --tariff", tariff).object
    assert result["refused"] == (row["refused"] or None)
    if row["balance"]:
        assert result["max_seconds"] == int(row["max_seconds"])
    else:
        assert result["total"] == row["total"]
        assert result["billed_seconds"] == int(row["billed_seconds"])
        assert sum(Decimal(line["amount"]) for line in result["lines"]) == Decimal(row["total"])


def price(tariff, seconds=60, to=FRIEND, start=MONDAY_MS, ani=HOME, ani_ii="00", plan=None):
    result = answer(tariff, Enquiry(tariff.plan_name(plan), ani, ani_ii, to, start, seconds * 1000))
    return result.refused or result.price.charges


def test_the_29_programs_have_the_filed_prices():
    tariff = load_tariff("ldbs-id")
    mills = "15 19 25 29 32 35 39 45 50 60 70 80 90 100 110 120 130 140 150 190 200 250 290 300"
    names = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "AA", "BB", "CC"]
    for name, mill in zip(names, f"{mills} 330 350 390 400 500".split(), strict=True):
        assert price(tariff, plan=name) == {"usage": int(mill) * 1000, "service_charge": 590_000}


def test_each_tax_is_its_own_line_rounded_down():
    charges = price(load_tariff(str(CASES / "taxed.toml")), 180, ani_ii="27")
    assert (charges["tax:Federal excise"], charges["tax:State sales"]) == (usd("0.03"), usd("0.08"))


@pytest.mark.parametrize(
    ("to", "usage"),
    [
        ("212-555-0123", "0.12"),
        ("011 44 20 7946 0000", "0.20"),
        ("+44 7700 900123", "0.45"),
        ("1-416-555-0123", "0.15"),
        ("1-876-555-0123", "0.62"),
        ("011-976-1123-4567", "0.95"),
    ],
)
def test_demo_rates_by_longest_prefix_with_no_surcharge_out_of_state(to, usage):
    charges = price(load_tariff("demo"), to=to, ani_ii="27")
    assert charges == {"usage": usd(usage), "service_charge": usd("0.59")}


def test_what_no_rate_covers_is_refused():
    assert price(load_tariff("demo"), to="1-242-555-0123") == "no_rate"  # The Bahamas.
    assert price(load_tariff("ldbs-id"), ani="2125550100") == "no_rate"


def test_a_caller_with_no_number_is_at_home():
    assert price(load_tariff("ldbs-id"), ani="", to="555-0123")["usage"] == usd("0.10")


@pytest.mark.parametrize(
    ("ani", "ani_ii", "pays"),
    [(HOME, "25", True), (HOME, "29", True), (HOME, "07", False), ("2085550199", "00", True)],
)
def test_a_payphone_is_known_by_its_digits_or_its_number(ani, ani_ii, pays):
    tariff = one_plan("0.10", more='payphone.numbers = ["208-555-0199"]')
    assert ("payphone_surcharge" in price(tariff, ani=ani, ani_ii=ani_ii)) == pays


def test_directory_assistance_replaces_usage_and_the_service_charge():
    charges = price(load_tariff("ldbs-id"), to="1-555-1212", ani_ii="27")
    assert charges == {"directory_assistance": usd("0.95"), "payphone_surcharge": usd("0.35")}


DISCOUNTS = """
periods.evening.discount = "25"
periods.night.discount = "50"
zones = { 1208664 = "America/Los_Angeles" }
"""


@pytest.mark.parametrize(
    ("start", "seconds", "usage"),
    [
        ("2001-01-08T16:58:00-07:00", 240, "0.70"),  # Two day and two evening minutes.
        ("2001-01-08T16:59:59-07:00", 60, "0.20"),  # The period in which the increment starts.
        ("2001-01-08T17:00:00-07:00", 60, "0.15"),
        ("2001-01-13T18:00:00-07:00", 60, "0.10"),  # Saturday has no evening.
        ("2001-11-22T10:00:00-07:00", 60, "0.15"),  # Thanksgiving.
        ("2001-11-29T10:00:00-07:00", 60, "0.20"),  # November's fifth Thursday.
        ("2001-12-25T07:59:00-07:00", 120, "0.25"),  # A holiday starts at eight.
        ("2001-04-01T01:00:00-07:00", 15 * 3600 + 60, "90.15"),  # Sunday was an hour short.
    ],
)
def test_rate_periods(start, seconds, usage):
    assert price(one_plan("0.20", more=DISCOUNTS), seconds, start=at(start)) == {
        "usage": usd(usage)
    }


def test_a_remembered_route_is_not_lent_to_a_neighbour_who_differs():
    more = DISCOUNTS.replace("1208664", "120866401") + 'payphone.numbers = ["2086640222"]'
    tariff, start = one_plan("0.20", more=more), at("2001-01-08T17:30:00-07:00")
    paid = [
        sum(price(tariff, start=start, ani=ani).values())
        for ani in ("2086640100", "2086640200", "2086640222", "2086640199")
    ]
    # It is still day in the west. The payphone adds $0.35 to an evening minute.
    assert paid == [usd("0.20"), usd("0.15"), usd("0.50"), usd("0.20")]


def test_periods_follow_the_callers_own_zone():
    start = at("2001-01-08T17:30:00-07:00")
    charges = price(one_plan("0.20", more=DISCOUNTS), start=start, ani="2086640100")
    assert charges == {"usage": usd("0.20")}
