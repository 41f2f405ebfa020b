"""One file's calls: what is compared in arrays, and the rest on disk until a finding needs it."""

import weakref
from array import array
from collections.abc import Iterator
from datetime import UTC, time
from functools import cached_property, reduce
from math import gcd
from operator import itemgetter
from tempfile import TemporaryFile

from msgspec import Struct, msgpack

from ledger.dates import DAY_MS, MINUTE_MS, SECOND_MS, to_datetime, to_ms
from ledger.errors import BadInput
from switch.files.layout import header_key
from switch.tariff.call_files import CallFile, CallRow
from switch.tariff.dialplan import readings
from switch.tariff.enquiry import Enquiry, answer
from switch.tariff.tariff import Tariff

MAX_CALLS = 50_000_000
NOBODY = hash("")  # In `ids` and `callers`, for a row that has none.


class Call(Struct, frozen=True, array_like=True, gc=False):
    row: int
    id: str
    enquiry: Enquiry
    number: str  # The one called, in our spelling if it has one.
    answered: bool
    ringing_ms: int  # 0 if the file does not say.
    likeness: int  # A hash of every cell but the id and the charge.
    inbound: bool = False


class Calls:
    """Each array has one entry for each row, so a call is known by its index."""

    def __init__(self, file: CallFile, tariff: Tariff, plan: str) -> None:
        self.file, self.tariff, self._plan = file, tariff, plan
        self.starts_ms, self.talks_ms = array("q"), array("I")
        self.ids, self.callers, self.numbers = array("q"), array("q"), array("q")  # Hashes.
        self.other_legs = array("q")  # Empty, unless the file names them.
        self.said_to_repeat = array("i")  # The indexes of those that the reader took for repeats.
        self.inbound = array("i")  # Indexes too.
        table = file.table
        self._area_code = tariff.terms.home_area_codes[0]
        self._zone = table.reading.zone or (UTC if table.zones else tariff.terms.zone)
        unlike = [table.columns.get(column) for column in ("id", "charge")]
        self._other_cells = itemgetter(*(i for i in range(len(table.header)) if i not in unlike))
        self._ends, self._encode = array("q", [0]), msgpack.Encoder().encode
        self._decode = msgpack.Decoder(Call).decode
        self._spool = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)

    def __len__(self) -> int:
        return len(self.starts_ms)

    def __getitem__(self, index: int) -> Call:
        self._spool.seek(start := self._ends[index])
        return self._decode(self._spool.read(self._ends[index + 1] - start))

    def read(self) -> Iterator[None]:
        """Takes in one row at each step."""
        return self.file.each(self._add)

    @cached_property
    def grain_ms(self) -> int:
        """How finely the file gives its times: to the second, the minute or the day."""
        if any(start_ms % MINUTE_MS for start_ms in self.starts_ms):
            return SECOND_MS
        timed = any(start_ms != self.midnight_ms(start_ms) for start_ms in self.starts_ms)
        return MINUTE_MS if timed or not self else DAY_MS

    @cached_property
    def length_grain_ms(self) -> int:
        """The last decimal place of lengths that are in minutes or hours. Otherwise 0."""
        table = self.file.table
        column = next((c for c in ("seconds", "duration") if c in table.columns), None)
        if column is None or (unit := table.scales.factor(column)) <= 1:
            return 0
        common_ms = reduce(gcd, self.talks_ms, 0)
        places_ms = (int(unit * SECOND_MS) // 10**places for places in range(4))
        return next((place_ms for place_ms in places_ms if common_ms % place_ms == 0), 0)

    def midnight_ms(self, at_ms: int) -> int:
        local = to_datetime(at_ms, self._zone)
        return to_ms(local.combine(local, time(), self._zone))

    @property
    def legs_share_ids(self) -> bool:
        """Asterisk writes a row for each leg of a forked call, all with one id."""
        table = self.file.table
        headers = set(map(header_key, table.header))
        return bool(table.heading.headless or headers & {"uniqueid", "dstchannel"})

    def _add(self, call: CallRow) -> None:
        self._keep(call, call.under(self.tariff, self._plan), self.file.ringing_ms(call))

    def _keep(self, call: CallRow, enquiry: Enquiry, ringing_ms: int) -> None:
        row, ani, dialled, talk_ms = call.row, enquiry.ani, enquiry.dialled, enquiry.talk_ms
        if enquiry.balance_micros is not None:
            raise row.fault("balance", "a call that was made needs its seconds")
        if (index := len(self.starts_ms)) == MAX_CALLS:
            raise BadInput(f"{row.table.source}: over the limit of {MAX_CALLS:,} calls")
        found = readings(dialled, ani[:3] if len(ani) == 10 else self._area_code)
        number, call_id = found[0][0] if found else dialled, row["id"]
        if call.status == "duplicate":
            self.said_to_repeat.append(index)
        if inbound := call.status == "inbound":
            self.inbound.append(index)
        if "other_leg" in row.columns:
            self.other_legs.append(hash(row["other_leg"]))
        self.starts_ms.append(enquiry.start_ms)
        self.talks_ms.append(talk_ms)
        self.ids.append(hash(call_id))
        self.callers.append(hash(ani))
        self.numbers.append(hash(number))
        likeness = hash(self._other_cells(row.cells))
        answered = call.answered
        kept = Call(row.line, call_id, enquiry, number, answered, ringing_ms, likeness, inbound)
        self._ends.append(self._ends[-1] + self._spool.write(self._encode(kept)))


class Bill(Calls):
    """Calls with their charges. Each is rated once, as it is read."""

    def __init__(self, file: CallFile, tariff: Tariff, plan: str) -> None:
        super().__init__(file, tariff, plan)
        self.charges_micros, self.prices_micros = array("q"), array("q")
        self.refused = bytearray()

    def read(self) -> Iterator[None]:
        yield from super().read()
        credits = sum(micros < 0 for micros in self.charges_micros)
        if credits > len(self) - credits - self.charges_micros.count(0):
            self.charges_micros = array("q", (-micros for micros in self.charges_micros))
            self.file.table.remarks.append("charges are written as negative amounts")

    def _add(self, call: CallRow) -> None:
        enquiry = call.under(self.tariff, self._plan)
        result, charge_micros = answer(self.tariff, enquiry), call.charge_micros or 0
        right = abs(charge_micros) == result.price.total_micros
        self._keep(call, enquiry, 0 if right else self.file.ringing_ms(call))
        self.charges_micros.append(charge_micros)
        self.prices_micros.append(result.price.total_micros)
        self.refused.append(result.refused is not None)
