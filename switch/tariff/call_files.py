"""Files of calls: our own table, and the records of other switches."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace as with_settings
from datetime import tzinfo
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ledger.dates import SECOND_MS
from ledger.errors import BadInput, quoted
from ledger.money import format_fixed, parse_amount
from switch.files.layout import Layout, Reading, header_key
from switch.files.numerals import is_figure
from switch.files.row import Row
from switch.files.source import Source
from switch.files.table import Table
from switch.files.times import MIDNIGHT, TIME_OF_DAY, with_time_of_day
from switch.tariff.call_layouts import (
    ANSWERED,
    CALLS,
    CHARGED_CALLS,
    FREESWITCH,
    INBOUND,
    NEVER_ANSWERED,
)
from switch.tariff.dialplan import (
    EMERGENCY,
    TOLL_FREE_AREA_CODES,
    calling_number,
    parse_ani_ii,
    parse_caller,
)
from switch.tariff.enquiry import Enquiry, parse_requests, parse_talk_ms
from switch.tariff.tariff import Tariff

T = TypeVar("T")

_SHORTEST_E164 = 7
_REMEMBERED_CELLS = 50_000  # The same few charges and durations fill most files.
_ROWS_SAMPLED = 1000
_OUTCOMES_NAMED = 10
# As databases and Cisco write the answer that never came.
_NO_TIME = re.compile(r"[0\W]*|NULL|\\N")
_FINER_THAN_MICROS = re.compile(r"([+-]?)(\d*\.\d{6})(0*[1-9]\d*)", re.ASCII)
_FLAGS = {"Y": "YES", "1": "YES", "T": "YES", "N": "NO", "0": "NO", "F": "NO"}
_SAYS_ANSWERED = {"ANSWERED", "TRUE", "YES"}
_OWN_COLUMNS = {"plan", "ani_ii", "with", "requests", "access"}
_AS_IT_IS = Reading()


class CallRow(Struct, frozen=True, gc=False):
    row: Row
    enquiry: Enquiry  # Its plan, features and access number are as the file spells them.
    status: Literal["call", "unanswered", "duplicate", "inbound"]
    charge_micros: int | None = None  # What the file says that it cost, if that was asked for.

    @property
    def answered(self) -> bool:
        """Under a second is written as 0."""
        return self.enquiry.talk_ms > 0 or self.row["outcome"].upper() in _SAYS_ANSWERED

    @property
    def outcome(self) -> str:
        """Spelt as in `call_layouts`."""
        return _outcome(self.row["outcome"])

    def under(self, tariff: Tariff, plan: str, *, plan_is_fixed: bool = False) -> Enquiry:
        """In the tariff's own words. The row's plan, if it has one, comes before `plan`."""
        row, features, access = self.row, self.enquiry.features, self.enquiry.access
        if self.enquiry.plan and not plan_is_fixed:
            plan = row.read("plan", partial(_their_plan, tariff, row.table.reading))
        if features:
            features = row.read("with", lambda text: tariff.features(text.split()))
        if access:
            access = row.read("access", partial(_their_access, tariff, self), access)
        return replace(self.enquiry, plan=plan, features=features, access=access)


def _their_access(tariff: Tariff, call: CallRow, dialled: str) -> str:
    try:
        return tariff.access_number(call.enquiry.ani, dialled)
    except BadInput as error:
        way_on = call.row.table.reading.setting("ignore", "access")
        raise BadInput(f"{error} (to price calls without its surcharges, {way_on})") from None


def _their_plan(tariff: Tariff, reading: Reading, name: str) -> str:
    try:
        return tariff.plan_name(name)
    except BadInput as error:
        raise BadInput(
            f"{error} (if the plans are not ours, {reading.setting('ignore', 'plan')})"
        ) from None


class CallFile:
    """Iterating gives every row, in order. To find repeats it keeps only a hash of each."""

    def __init__(
        self,
        source: Source | Path,
        zone: tzinfo,
        reading: Reading = _AS_IT_IS,
        *,
        charged: bool = False,
        inbound_apart: bool = False,
    ) -> None:
        """`zone` is that of times with no offset, unless `reading` or the file gives another.

        With `inbound_apart`, a call that came in to an ordinary number has the status "inbound".
        """
        self.table = table = _open(source, CHARGED_CALLS if charged else CALLS, reading)
        self._zone, self._reading, self._charged = zone, reading, charged
        columns = table.columns
        self._only_end = not columns.keys() & {"seconds", "duration", "balance"}
        if self._only_end and "start" not in columns:
            raise BadInput(
                f"{table.source}: has an end, but neither an answer nor a talk time;"
                f" say which column has one with {reading.naming('seconds')}"
            )
        # A switch writes every attempt, some twice, and from extensions. Our own table has calls.
        self._from_a_switch = "outcome" in columns or columns.keys() >= {"start", "began"}
        self._any_caller = self._from_a_switch or header_key(table.header_of("from")) != "from"
        # Asterisk gives each leg of a forked or transferred call the same id.
        self._ids_repeat_calls = table.heading.headless is FREESWITCH or (
            header_key(table.header_of("id")) in ("uuid", "pkid", "sid", "callsid")
        )
        # Elsewhere, two rows that are alike may be two calls.
        self._repeats = (
            self._ids_repeat_calls
            or table.heading.headless is not None
            or (header_key(table.header_of("outcome")) in ("disposition", "hangupcause", "outcome"))
        )
        # To FreeSWITCH, every caller's own leg is inbound.
        self._inbound_apart = inbound_apart and header_key(table.header_of("id")) != "uuid"
        self._two_part_times = not columns.keys().isdisjoint({"date", "time", "answer_date"})
        self._has_own_columns = not _OWN_COLUMNS.isdisjoint(columns)
        self._as_written = reading.numbers == "dialled" and not reading.outside_line
        self._strange_outcomes: set[str] = set()
        self._seen: set[int] = set()
        self._second_legs: set[int] = set()
        self._charges, self._durations = dict[tuple[str, str], int](), dict[str, int]()
        self._no_charges = self._fine_charges = 0
        self._extensions = self._answers_worked_out = self._legs = self._durations_trusted = 0

    def __iter__(self) -> Iterator[CallRow]:
        return self.each(lambda call: call)

    def each(self, use: Callable[[CallRow], T]) -> Iterator[T]:
        """What `use` makes of each call. It too may find the row bad, with `row.fault`."""
        self._seen, self._second_legs = set(), self._find_second_legs()
        self._no_charges = self._fine_charges = 0
        self._extensions = self._answers_worked_out = self._legs = self._durations_trusted = 0
        yield from self.table.each(lambda row: use(self._call(row)))
        self._seen, self._second_legs = set(), set()
        counts = {
            "callers with no whole number, taken as having none": self._extensions,
            "answers taken as the start plus the ringing": self._answers_worked_out,
            "durations taken as talk time, with no ringing in them": self._durations_trusted,
            "empty charges, taken as nothing": self._no_charges,
            "charges cut to six decimal places": self._fine_charges,
            "second legs, taken as duplicates": self._legs,
        }
        self.table.remarks = [f"{what}: {count:,}" for what, count in counts.items() if count]
        if self._strange_outcomes:
            names = ", ".join(map(quoted, sorted(self._strange_outcomes)))
            self.table.remarks.append(
                f"outcomes not known, taken as answered for their time: {names}"
            )

    def _call(self, row: Row) -> CallRow:
        answered = _FLAGS.get(row["answered"].upper(), row["answered"])
        outcome, balance_micros = _outcome(row["outcome"] or answered), None
        if row["balance"]:
            if row["seconds"] or row["duration"]:
                raise row.fault("seconds", "give either seconds or a balance")
            balance_micros = row.dollars("balance", parse_amount)
        failed = outcome in NEVER_ANSWERED or row["outcome"] == "UNKNOWN"  # As Asterisk writes it.
        answer_ms = None if _NO_TIME.fullmatch(row["start"]) else self._time(row, "start")
        talk_ms = 0 if failed or balance_micros is not None else self._talk_ms(row, answer_ms)
        if talk_ms and outcome not in ANSWERED and len(self._strange_outcomes) < _OUTCOMES_NAMED:
            self._strange_outcomes.add(row["outcome"] or row["answered"])
        start_ms = self._start_ms(row, talk_ms) if answer_ms is None else answer_ms
        ani, dialled = (
            self._caller(row),
            self._number(row, "outpulsed" if row["outpulsed"] else "to"),
        )
        if self._has_own_columns or balance_micros is not None:
            enquiry = Enquiry(
                row["plan"],
                ani,
                row.digits("ani_ii", parse_ani_ii),
                dialled,
                start_ms,
                talk_ms,
                balance_micros,
                tuple(row["with"].split()),
                row.decimal("requests", parse_requests) if row["requests"] else 1,
                row.digits("access"),
            )
        else:
            enquiry = Enquiry("", ani, "00", dialled, start_ms, talk_ms)
        charge_micros = self._charge_micros(row) if self._charged else None
        if self._repeats and self._is_repeat(row):
            return CallRow(row, enquiry, "duplicate", charge_micros)
        if self._inbound_apart and _is_inbound(row, dialled):
            return CallRow(row, enquiry, "inbound", charge_micros)
        # Under a second is written as 0.
        is_call = talk_ms or outcome == "ANSWERED" or balance_micros is not None
        return CallRow(
            row,
            enquiry,
            "call" if is_call or not self._from_a_switch else "unanswered",
            charge_micros,
        )

    def ringing_ms(self, call: CallRow) -> int:
        """0 if the row does not say. No price rests on it, so a bad cell is no fault."""
        row, enquiry, ringing_ms = call.row, call.enquiry, 0
        try:
            if duration := row["duration"]:
                if (duration_ms := self._durations.get(duration)) is None:
                    duration_ms = row.seconds("duration", parse_talk_ms)
                    if len(self._durations) < _REMEMBERED_CELLS:
                        self._durations[duration] = duration_ms
                ringing_ms = duration_ms - enquiry.talk_ms
            if not (ringing_ms or (duration and row["seconds"])) and row["began"]:
                ringing_ms = enquiry.start_ms - self._time(row, "began")
        except BadInput:
            return 0
        return max(0, ringing_ms)

    def _talk_ms(self, row: Row, answer_ms: int | None) -> int:
        if "seconds" in row.columns:
            if row["seconds"]:
                return row.seconds("seconds", parse_talk_ms)
            if self._from_a_switch and answer_ms is None and "start" in row.columns:
                return 0
            either = "balance" in row.columns
            raise row.fault("seconds", "give either seconds or a balance" if either else "is empty")
        if answer_ms is None and row.columns.keys() >= {"start", "began"}:
            return 0  # Its duration is all ringing.
        if self._only_end and answer_ms is not None:
            talk = format_fixed(self._time(row, "end") - answer_ms, 3)
            return row.read("end", parse_talk_ms, talk)
        duration_ms = row.seconds("duration", parse_talk_ms)
        if answer_ms is not None and row["began"] and row["end"]:
            began_ms, end_ms = self._time(row, "began"), self._time(row, "end")
            if abs(end_ms - began_ms - duration_ms) < abs(end_ms - answer_ms - duration_ms):
                return max(0, duration_ms - (answer_ms - began_ms))  # It includes the ringing.
        else:
            self._durations_trusted += 1
        return duration_ms

    def _start_ms(self, row: Row, talk_ms: int) -> int:
        """For a row with no answer time."""
        column = next((c for c in ("began", "date", "time") if c in row.columns), "start")
        start_ms = self._time(row, column)
        if talk_ms and row["seconds"] and row["duration"]:
            ringing_ms = row.seconds("duration", parse_talk_ms) - talk_ms
            if ringing_ms >= SECOND_MS:
                self._answers_worked_out += 1
                return start_ms + ringing_ms
        return start_ms

    def _time(self, row: Row, column: str) -> int:
        """The date and the time of day may be in two columns."""
        text = row[column]
        if ":" in text[:3] or self._two_part_times:
            days = ("answer_date", "date", "began") if column == "start" else ("date", "began")
            day = next((row[c] for c in days if c != column and _is_day(row[c])), "")
            if day and (TIME_OF_DAY.match(text) or (text.isdigit() and len(text) <= 6)):
                text = row.read(column, partial(with_time_of_day, day))
            elif "time" in row.columns and _is_day(text):
                text = row.read("time", partial(with_time_of_day, text))
        return row.time(column, self._zone, text)

    def _caller(self, row: Row) -> str:
        text = self._number(row, "from")
        if not self._any_caller:
            return row.read("from", parse_caller, text)
        if "<" in text:  # As in `Ann <2085550100>`.
            text = text.partition("<")[2].removesuffix(">")
        ani = calling_number(text)
        self._extensions += bool(text) and not ani
        return ani

    def _number(self, row: Row, column: str) -> str:
        text = row.digits(column)
        if not text.isdigit():
            text = text.removeprefix("\\").removesuffix("#")  # Cisco writes a plus as \+.
        return text if self._as_written else as_dialled(text, self._reading, column != "from")

    def _charge_micros(self, row: Row) -> int:
        if not (text := row["charge"]):
            self._no_charges += 1
            return 0
        if (micros := self._charges.get(key := (text, row["currency"]))) is None:
            cut, micros = self._fine_charges, row.dollars("charge", self._parse_charge)
            if cut == self._fine_charges and len(self._charges) < _REMEMBERED_CELLS:
                self._charges[key] = micros
        return micros

    def _parse_charge(self, text: str) -> int:
        """Past six places it is cut as our own prices are, unless it is a float's near miss."""
        if not (finer := _FINER_THAN_MICROS.fullmatch(text)):
            return parse_amount(text, signed=True)
        self._fine_charges += 1
        micros = parse_amount(finer[2]) + finer[3].startswith("9999")
        return -micros if finer[1] == "-" else micros

    def _is_repeat(self, row: Row) -> bool:
        by_id = self._ids_repeat_calls and row["id"]
        if by_id and len(by_id) <= 3 and by_id.isdigit():  # A template with a cause code there.
            by_id = ""
        key, count = hash(by_id or tuple(row.cells)), len(self._seen)
        if self._second_legs and hash(row["id"]) in self._second_legs:
            self._legs += 1
            return True
        self._seen.add(key)
        return len(self._seen) == count

    def _find_second_legs(self) -> set[int]:
        """FreeSWITCH can write the leg that it dialled too, before or after the caller's."""
        legs: set[int] = set()
        for row in self.table.peek() if self.table.columns.keys() >= {"id", "other_leg"} else ():
            # Of two legs that name each other, the first is kept.
            if row["other_leg"] not in ("", row["id"]) and hash(row["id"]) not in legs:
                legs.add(hash(row["other_leg"]))
        return legs


def _open(source: Source | Path, layout: Layout, reading: Reading) -> Table:
    """A column called `answered` may say whether, or when."""
    table = Table(source, layout, reading)
    if header_key(table.header_of("to")) == "destination" and "to" not in layout.chosen(reading):
        places = [row["to"] for row in islice(table.peek(), _ROWS_SAMPLED)]
        if places and not any(map(is_figure, places)):
            raise BadInput(
                f"{table.source}: the column {quoted(table.header_of('to'))} has no phone number;"
                f" say which has them with {reading.naming('to')}"
            )
    if "answered" in table.columns and "start" not in layout.chosen(reading):
        cells = (row["answered"] for row in islice(table.peek(), _ROWS_SAMPLED))
        if any(re.search(r"\d:\d\d|\d{9}", cell) for cell in cells):
            columns = {**reading.columns, "start": table.columns["answered"] + 1}
            return Table(table.source, layout, with_settings(reading, columns=columns))
    return table


def _is_day(text: str) -> bool:
    """Eight digits are a date, and more are a Unix time."""
    if text.isdigit():
        return len(text) == 8
    return bool(text) and ":" not in MIDNIGHT.sub("", text) and not text[:9].isdigit()


def _is_inbound(row: Row, dialled: str) -> bool:
    """Whoever owns a toll-free number does pay for the calls to it."""
    toll_free = calling_number(dialled)[:3] in TOLL_FREE_AREA_CODES
    return _outcome(row["direction"]) in INBOUND and not toll_free


def as_dialled(text: str, reading: Reading, is_called: bool = True) -> str:
    """From the way that the user says their file writes numbers, to one that we can dial."""
    digits = re.sub(r"\D", "", text)
    if is_called and (len(digits) > _SHORTEST_E164 or digits == reading.outside_line + EMERGENCY):
        outside = text.removeprefix(reading.outside_line)
        text = text if calling_number(text) and not calling_number(outside) else outside
    if reading.numbers == "e164" and len(digits) >= _SHORTEST_E164:
        return text if text.startswith(("+", "011")) else "+" + text.removeprefix("00")
    return text


@lru_cache(256)
def _outcome(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.upper())
