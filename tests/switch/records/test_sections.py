import pytest

from ledger.model import CallRecord
from switch.records.explaining import explanation
from switch.tariff.loading import load_tariff


@pytest.mark.parametrize(
    ("called", "usage", "section"),
    [
        ("2085550123", 100_000, "4.4"),
        ("2125550123", 120_000, "invented"),
        ("011442079460000", 200_000, "invented"),
    ],
)
def test_only_the_filings_own_rates_are_credited_to_it(called, usage, section):
    charges = {"usage": usage, "service_charge": 590_000}
    who, times = ("c1-1-1", 1, "2085550100", "00", called, "demo", "N"), (0, 0, 5000, 5000, 60)
    call = CallRecord(*who, *times, "caller_hangup", charges, sum(charges.values()))
    lines = explanation(load_tariff("demo"), call)["lines"]
    assert [line["section"] for line in lines] == [section, "4.4"]
