from pathlib import Path

from msgspec.structs import replace

from ledger.model import CallRecord
from switch.records.explaining import explanation
from switch.tariff.loading import load_tariff

TAXED = load_tariff(str(Path(__file__).parents[2] / "cases/taxed.toml"))
# Three minutes of plan N from a payphone are $1.24. Each tax is rounded down to the cent.
CHARGES = {
    "usage": 300_000,
    "service_charge": 590_000,
    "payphone_surcharge": 350_000,
    "tax:Federal excise": 30_000,
    "tax:State sales": 80_000,
}
CALL = CallRecord(
    *("c1-1-1", 1, "2085550100", "27", "2085550123", TAXED.id, "N"),
    *(0, 0, 121_500, 121_500, 180, "caller_hangup", CHARGES, 1_350_000),
)


def test_each_line_has_its_terms_and_section():
    why = explanation(TAXED, CALL)
    assert (why["agrees"], why["note"], why["total_now"]) == (True, None, "1.35")
    assert [(line["how"], line["section"]) for line in why["lines"]] == [
        ("121.5 s of talk, billed as 180 s (60 s, then steps of 60 s), at $0.10 a minute", "4.4"),
        ("Once for each answered call", "4.4"),
        ("Once for each call from a payphone", "4.7"),
        ("3% of $1.24, rounded down to the cent", None),
        ("6.5% of $1.24, rounded down to the cent", None),
    ]


def test_a_line_that_the_tariff_no_longer_gives_is_not_explained():
    why = explanation(TAXED, replace(CALL, charges=CHARGES | {"usage": 270_000}))
    assert not why["agrees"]
    assert why["note"] == "This call would now cost $1.35: the tariff has changed since the call."
    assert [bool(line["how"]) for line in why["lines"]] == [False, True, True, False, False]
    assert why["lines"][0]["amount"] == "0.27"


def test_nothing_is_explained_by_another_tariff_or_a_plan_that_has_gone():
    for call, note in [
        (replace(CALL, tariff="old"), "priced by old"),
        (replace(CALL, plan="gone"), "refused as no_rate"),
    ]:
        why = explanation(TAXED, call)
        assert note in why["note"]
        assert not why["agrees"]
        assert not any(line["how"] for line in why["lines"])
