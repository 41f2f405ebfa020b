"""The database finds the calls that `Selection` takes, and exports them whole."""

import csv
import random
from contextlib import closing
from itertools import product

import pytest

from ledger.model import CallRecord
from ledger.stores.opening import open_store
from switch.cards import CardOrder, issue_request
from switch.http import queries
from switch.records.selection import parse_selection, selected_records
from switch.tariff.loading import load_tariff

DAY_MS, YEAR_2001_MS = 86_400_000, 978_307_200_000
NUMBERS = [
    "",
    "2085550100",
    "2085550199",
    "2089990100",
    "9995550100",
    "011442079460000",
    "01133123456789",
]
FILTERS = [
    *(
        {side: [text]}
        for side, text in product(
            ("callers", "called"), ("208", "+1", "+", "+44", "208-555-0199", "999")
        )
    ),
    {"callers": ["anonymous", "+33"]},
    {"since": "2001-01-02"},
    {"since": "2001-01-02", "until": "2001-01-02", "reasons": ["busy", "no_answer"]},
    {"card_id": 2},
    {"batches": ["a"]},
    {"batches": ["", "b"], "called": ["208", "999"]},
]


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, tmp_path):
    place = str(tmp_path / "ledger.db")
    if request.param == "postgres":
        place = request.getfixturevalue("postgres").empty_ledger()
    rng, tariff = random.Random(1), load_tariff("ldbs-id")

    def call(number):
        at_ms = YEAR_2001_MS + rng.choice([0, DAY_MS - 1, DAY_MS, 2 * DAY_MS - 1, 2 * DAY_MS])
        ends = rng.choice(NUMBERS), "00", rng.choice(NUMBERS)
        times = at_ms, rng.choice([None, at_ms + 1]), at_ms + 1, 0, 0
        card, reason = rng.choice([None, 1, 2, 3]), rng.choice(["busy", "no_answer", "cancelled"])
        return CallRecord(f"c1-{number}-1", card, *ends, "t", "=plan", *times, reason, {}, 0)

    with closing(open_store(place, tmp_path / "key", create=True)) as store:
        for code, batch in enumerate(["a", "b", ""]):
            draft = CardOrder(balance_micros=1, batch=batch).draft(tariff, 0)
            store.apply([issue_request(draft, [f"{code:012}"], store.key)])
        calls = [call(number) for number in range(120)]
        store.write(lambda: store.tables.records.append(calls))
        yield store


def test_pages_have_the_calls_that_the_command_line_selects(store):
    for filters in FILTERS:
        selection, paged, after = parse_selection(**filters), [], None
        for _ in range(120):
            page = queries.records(store, selection, after, 7)
            paged += [record["call"] for record in page["records"]]
            if not (after := page["next"] and int(page["next"])):
                break
        wanted = [call.id for call in selected_records(store, selection)]
        assert paged == wanted[::-1], filters
        assert 0 < len(wanted) < 120, filters


def test_the_parts_of_an_export_make_one_table_of_text(store, monkeypatch):
    monkeypatch.setattr(queries, "CSV_ROWS", 40)
    selection, text, after = parse_selection(), b"", 0
    before, columns = queries.csv_plan(store, selection)
    while after is not None:
        part, after = queries.csv_part(store, selection, columns, after, before)
        text += part
    rows = list(csv.DictReader(text.decode().splitlines()))
    assert [(row["call"], row["plan"]) for row in rows] == [
        (f"c1-{n}-1", "'=plan") for n in range(120)
    ]
