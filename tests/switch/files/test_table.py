import io

import pytest

from ledger.errors import BadInput
from switch.files.csv_out import write_csv
from switch.files.layout import Reading
from switch.tariff.call_files import CallFile
from switch.tariff.enquiry import Enquiry
from switch.tariff.loading import load_tariff
from tests.bench import at, usd

HEADER = "from,to,start,seconds,balance,ani_ii\n"
CLEAN = (
    f"{HEADER}2085550100,2085550123,2001-01-08 10:00,1234.5,,07\n"
    "2085550100,2085550123,2001-01-13 22:00,,1.125,27\n"
)
CALLS = [
    Enquiry("", "2085550100", "07", "2085550123", at("2001-01-08T10:00-07:00"), 1_234_500),
    Enquiry("", "2085550100", "27", "2085550123", at("2001-01-13T22:00-07:00"), 0, usd("1.125")),
]


@pytest.fixture
def read(tmp_path):
    def read(content, dates=None):
        path = tmp_path / "calls.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            call.enquiry
            for call in CallFile(path, load_tariff("ldbs-id").terms.zone, Reading(dates=dates))
        ]

    return read


def dated(first, second):
    return CLEAN.replace("2001-01-08 10:00", first).replace("2001-01-13 22:00", second)


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    },
    "code page": f"Café calls\n{CLEAN}".encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "german": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "titled": f"Calls, January\n\n,,\n{CLEAN}\n,,,\n",
    "headers": CLEAN.replace(HEADER, " From , TO,Start,Seconds,Balance,ANI II,Note\n"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1.125", "$1.125"),
    "numbers": CLEAN.replace("2085550100", "+1 (208) 555-0100").replace(
        "2085550123", "'2085550123"
    ),
    "number format": CLEAN.replace("2085550100", '"2,085,550,100"').replace("1234.5", "1.2345E+03"),
    "lost zero": CLEAN.replace(",07", ",7"),
    "month first": dated("1/8/2001 10:00 AM", "1/13/2001 10:00 PM"),
    "day first": dated("08/01/2001 10:00", "13/01/2001 22:00"),
    "dots": dated("08.01.2001 10:00", "13.01.2001 22:00"),
    "words": dated("8 Jan 2001 10:00", "2001/1/14 05:00 UTC"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=list(SAVED))
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    assert read(content) == CALLS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (dated("1/8/2001 10:00", "1/9/2001 10:00"), "row 2, column start: .* day first or month"),
        (dated("1/13/2001 10:00", "13/1/2001 10:00"), "row 3, column start"),
        (dated("10:00", "10:00"), "row 2, column start: '10:00' is not a time"),
        (dated("2001-04-01 02:30", ""), "the clocks went forward"),
        (dated("2001-01-08 10:00 CST", ""), "is not a time"),
        (dated("2001-01-08 10:00:00 02:00", ""), "is not a time"),
        (CLEAN.replace("2085550123", "2.08556E+09"), "row 2, column to: a spreadsheet rounded"),
        (CLEAN.replace("1234.5", '"1,234"'), "row 2, column seconds: .* thousands separator"),
        (CLEAN.replace("1.125", "€1.12"), "row 3, column balance: .* US dollars"),
        (CLEAN.replace("1234.5", "1234,5"), "row 2: has 7 cells under 6 headers"),
        (CLEAN.replace("1234.5", "-4"), "row 2, column seconds: '-4' is negative"),
        (CLEAN.replace("2085550100", "208555010"), "row 2, column from: '208555010' is not"),
        (CLEAN.replace("start", "when"), "a column for start"),
        (CLEAN.replace("ani_ii", "To"), "two columns are named to"),
        (HEADER + "x" * 200_000, "limit"),
        (b"PK\x03\x04\x14\0\0\0\x08\0" + bytes(range(256)), "not a text file"),
        ("", "no header row"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_fault_names_its_place_and_cause(read, content, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(content)


def test_the_user_can_settle_the_order_of_a_date(read):
    assert read(dated("8/1/2001 10:00", "2001-01-13 22:00"), "dmy") == CALLS


def test_text_is_never_written_as_a_formula():
    file = io.StringIO()
    write_csv(file, ["=a"], [{"=a": value} for value in ["=1+1", "@x", "-2+3", "-0.50", "x,y"]])
    assert file.getvalue().split("\n") == ["'=a", "'=1+1", "'@x", "'-2+3", "-0.50", '"x,y"', ""]
