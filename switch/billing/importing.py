"""Another switch's calls, rated and posted to the accounts that had their numbers that day."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b

from msgspec import json
from msgspec.structs import replace

from ledger.dates import SECOND_MS
from ledger.errors import BadInput, quoted
from ledger.model import CallRecord, Card, Reason
from ledger.requests import PostCalls, Posted, Request
from ledger.stores.sql import SqlStore
from switch.billing.account import Account
from switch.billing.model import DAY
from switch.cards import accepted
from switch.tariff.call_files import CallRow
from switch.tariff.dialplan import TOLL_FREE_AREA_CODES, calling_number, spelled
from switch.tariff.enquiry import particulars_of
from switch.tariff.tariff import Refusal, Tariff

MAX_CALLS = 5_000_000  # They wait in memory, at about 200 bytes each, until all have been read.
IMPORTED = "i"  # Begins the id of such a call, as "c" does that of one of our own.
_POSTED_AT_ONCE = 5000
_NEVER_MS = 2**63
_ENCODER, _DECODER = json.Encoder(), json.Decoder(CallRecord)


@dataclass(frozen=True, slots=True)
class _Owner:
    from_ms: int
    until_ms: int
    rings: str
    card: Card
    tariff: Tariff


class CallImport:
    """Give it every row with `take`, and then `post` them."""

    def __init__(
        self, accounts: Iterable[Account], now_ms: int, name_row: Callable[[str], None]
    ) -> None:
        """`name_row` is told of each call that no account owns, or that its tariff refuses."""
        self._now_ms, self._name_row = now_ms, name_row
        self._owners: defaultdict[tuple[str, bool], list[_Owner]] = defaultdict(list)
        self._waiting: defaultdict[int, bytearray] = defaultdict(bytearray)
        self.counts: Counter[str] = Counter()
        self.total_micros = 0
        self.tariffs: dict[str, Tariff] = {}
        for account in accounts:
            self.tariffs[account.tariff.id] = account.tariff
            for held in account.file.holdings:
                until_ms = account.start_ms(held.dropped + DAY) if held.dropped else _NEVER_MS
                span = account.start_ms(held.added), until_ms
                owner = _Owner(*span, held.rings, account.card, account.tariff)
                self._owners[held.number, bool(held.rings)].append(owner)
        for owners in self._owners.values():  # On the day that a number moves, the new one has it.
            owners.sort(key=lambda owner: (owner.from_ms, owner.until_ms), reverse=True)

    def take(self, call: CallRow) -> None:
        if call.enquiry.balance_micros is not None:
            raise call.row.fault("balance", "a call to be billed needs its seconds")
        if call.status != "call":
            self.counts[call.status] += 1
        else:
            self.counts[self._rate(call) if call.enquiry.talk_ms else "unanswered"] += 1

    def _owner(self, number: str, toll_free: bool, at_ms: int) -> _Owner | None:
        for owner in self._owners.get((number, toll_free), ()):
            if owner.from_ms <= at_ms < owner.until_ms:
                return owner
        return None

    def _rate(self, call: CallRow) -> str:
        asked = call.enquiry
        ani, start_ms, ended_ms = asked.ani, asked.start_ms, asked.start_ms + asked.talk_ms
        if ended_ms > self._now_ms:
            raise call.row.fault("start", "the call ends in the future")
        owner, called = self._owner(ani, False, start_ms), calling_number(asked.dialled)
        if called[:3] in TOLL_FREE_AREA_CODES:
            caller, owner = owner, self._owner(called, True, start_ms)
            if caller and not owner:
                return "free"
        if owner is None:
            return self._leave_out(call, "unowned", "no account had either number on that day")
        card, tariff = owner.card, owner.tariff
        features = card.features_on("" if owner.rings else ani)
        if asked.features or asked.access:
            asked = call.under(tariff, card.plan, plan_is_fixed=True)
            features = tuple(sorted({*features, *asked.features}))
        service = "inbound" if owner.rings else "line"
        how = replace(particulars_of(tariff, asked), features=features, service=service)
        number = owner.rings or asked.dialled
        route = tariff.route(card.plan, ani, asked.ani_ii, number, how, start_ms)
        if isinstance(route, Refusal):
            if route.reason == Reason.EMERGENCY:
                return "free"
            return self._leave_out(call, "refused", f"{tariff.id} refuses it as {route.reason}")
        if self.counts["rated"] == MAX_CALLS:
            raise BadInput(f"an import may have up to {MAX_CALLS:,} calls; split the file")
        price = tariff.quote(route, start_ms, asked.talk_ms).price(asked.talk_ms)
        record = CallRecord(
            *("", card.id, ani, asked.ani_ii, route.number, tariff.id, card.plan),
            *(start_ms, start_ms, ended_ms, asked.talk_ms, price.billed_seconds),
            *(Reason.CALLER_HANGUP, price.charges, price.total_micros, how.access or None),
        )
        self._waiting[card.id] += _ENCODER.encode(record) + b"\n"
        return "rated"

    def _leave_out(self, call: CallRow, status: str, why: str) -> str:
        caller, dialled = spelled(call.enquiry.ani) or "anonymous", call.enquiry.dialled
        called = spelled(calling_number(dialled)) or quoted(dialled)
        self._name_row(f"row {call.row.line}: {caller} to {called}: {why}")
        return status

    def post(self, store: SqlStore, on_progress: Callable[[int], None]) -> None:
        """All in one transaction. `on_progress` is told how many calls have gone to the ledger."""
        batches = partial(self._batches, store, on_progress)
        replies = [accepted(reply, Posted) for reply in store.apply_all(batches)]
        self.counts["posted"] = sum(reply.calls for reply in replies)
        self.counts["already_posted"] = self.counts.pop("rated", 0) - self.counts["posted"]
        self.total_micros = sum(reply.total_micros for reply in replies)

    def _batches(
        self, store: SqlStore, on_progress: Callable[[int], None]
    ) -> Iterator[list[Request]]:
        """Account by account, so that each index of the ledger is written in its own order."""
        batch: list[Request] = []
        sent = gathered = 0
        for card_id in sorted(self._waiting):
            carried = {_moment(c) for c in store.records(card_id) if not c.id.startswith(IMPORTED)}
            calls = _with_ids(_DECODER.decode_lines(self._waiting[card_id]))
            calls = [call for call in calls if _moment(call) not in carried] if carried else calls
            for start in range(0, len(calls), _POSTED_AT_ONCE):
                some = calls[start : start + _POSTED_AT_ONCE]
                batch.append(PostCalls(self._now_ms, card_id, some))
                gathered += len(some)
                if gathered - sent >= _POSTED_AT_ONCE:
                    yield batch
                    batch, sent = [], gathered
                    on_progress(sent)
        yield batch


def _moment(call: CallRecord) -> tuple[str, str, int]:
    """By which a call that our own switch carried is known in a file."""
    return call.ani, call.called, (call.answered_ms or 0) // SECOND_MS


def _with_ids(calls: list[CallRecord]) -> list[CallRecord]:
    """A call has the same id in any file. Rows that are alike are told apart by a count."""
    seen: Counter[str] = Counter()
    calls.sort(key=lambda call: call.ended_ms)
    for call in calls:
        facts = f"{call.ani}/{call.called}/{call.started_ms}/{call.talk_ms}"
        seen[facts] += 1
        mark = blake2b(f"{facts}/{seen[facts]}".encode(), digest_size=7).hexdigest()
        call.id = f"{IMPORTED}{call.card_id}-{mark}"
    return calls
