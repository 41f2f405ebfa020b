"""Call records, the report and the audit."""

from collections.abc import AsyncGenerator
from typing import Any, Literal

from msgspec import field

from ledger.views import record_view
from switch.files.text import parse_label
from switch.files.times import parse_zone
from switch.http import queries, shapes
from switch.http.errors import Refusal
from switch.http.operation import Asked, Input, Operation
from switch.http.routes.inputs import After, CardId, Limit, Text, Texts, card_id, place
from switch.http.streaming import Streamed
from switch.records.explaining import explanation
from switch.records.grouping import GROUPINGS
from switch.records.selection import Selection, parse_selection

CSV = "text/csv"


class Filters(Input, frozen=True, kw_only=True, rename={"callers": "from"}):
    card: CardId | None = None
    since: Text | None = None
    until: Text | None = None
    callers: Texts = field(default_factory=list)
    to: Texts = field(default_factory=list)
    reason: Texts = field(default_factory=list)
    batch: Texts = field(default_factory=list)
    zone: Text = "UTC"

    def selection(self) -> Selection:
        return parse_selection(
            zone=parse_zone(self.zone),
            since=self.since,
            until=self.until,
            callers=self.callers,
            called=self.to,
            reasons=self.reason,
            batches=map(parse_label, self.batch),
            card_id=None if self.card is None else card_id(self.card),
        )


class RecordQuery(Filters, frozen=True, kw_only=True):
    limit: Limit = 50
    after: After | None = None


class ReportQuery(Filters, frozen=True, kw_only=True):
    by: Literal[GROUPINGS] = "day"  # type: ignore[valid-type]
    names: bool = False  # Name the destinations as the switch's tariff does.


async def _records(asked: Asked, query: RecordQuery) -> Any:
    readers = asked.backend.page_readers
    return await readers.ask(queries.records, query.selection(), place(query.after), query.limit)


async def _csv(asked: Asked, query: Filters) -> Any:
    readers, selection = asked.backend.page_readers, query.selection()
    before, columns = await readers.ask(queries.csv_plan, selection)

    async def parts() -> AsyncGenerator[bytes, None]:
        after: int | None = 0
        while after is not None:
            text, after = await readers.ask(queries.csv_part, selection, columns, after, before)
            yield text

    return Streamed(parts(), CSV, {"Content-Disposition": 'attachment; filename="records.csv"'})


async def _record(asked: Asked, nothing: Input) -> Any:
    found = await asked.backend.page_readers.ask(queries.record, asked.path["call"])
    if found is None:
        raise Refusal("unknown_call", "no call with that id has settled", "call")
    call, postpaid = found
    tariff = asked.backend.switch.engine.tariff
    return record_view(call) | {"explanation": explanation(tariff, call, postpaid)}


async def _report(asked: Asked, query: ReportQuery) -> Any:
    backend, selection = asked.backend, query.selection()
    tariff_name = backend.switch.engine.tariff.source if query.names else None
    job = queries.report
    return await backend.book_readers.ask(job, query.by, selection, backend.wall_ms, tariff_name)


async def _audit(asked: Asked, nothing: Input) -> Any:
    return await asked.backend.book_readers.ask(queries.audited)


OPERATIONS = [
    Operation(
        "GET",
        "/api/records",
        "records",
        "Call records, newest first",
        _records,
        shapes.RecordPage,
        RecordQuery,
    ),
    Operation("GET", "/api/records.csv", "export", "As `cardswitch records`", _csv, CSV, Filters),
    Operation(
        "GET",
        "/api/records/{call}",
        "record",
        "One call, with its price explained",
        _record,
        shapes.ExplainedRecord,
    ),
    Operation(
        "GET",
        "/api/report",
        "report",
        "As `cardswitch report`",
        _report,
        shapes.Report,
        ReportQuery,
        is_long=True,
    ),
    Operation("GET", "/api/audit", "audit", "Check the books", _audit, shapes.Audit, is_long=True),
]
