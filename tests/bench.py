"""A switch in virtual time with handsets on it, for tests that look inside the engine."""

import gc
import sqlite3
from contextlib import closing, contextmanager
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from ledger import requests as ask
from ledger.audit import audit
from ledger.dates import to_ms
from ledger.errors import LedgerUnavailable
from ledger.stores.memory import MemoryStore
from switch.cards import CardOrder, issue_request, new_key
from switch.control import messages as m
from switch.control.board import Settings
from switch.control.timers import NEVER_MS
from switch.tariff.loading import load_tariff
from switch.virtual import VirtualSwitch

CASES = Path(__file__).parent / "cases"
CODE = "012345678901"
HOME, FRIEND = "2085550100", "2085550123"
VISA = "4111111111111111"


def usd(text):
    return int(Decimal(text) * 1_000_000)


def at(text):
    return to_ms(datetime.fromisoformat(text))


MONDAY_MS = at("2001-01-08T10:00:00-07:00")


def tariff_from(text):
    with TemporaryDirectory() as folder:
        path = Path(folder, "test.toml")
        path.write_text(text)
        return load_tariff(str(path))


def one_plan(per_minute, per_call="0", increments=(60, 60), more=""):
    return tariff_from(
        f'extends = "ldbs-id"\ndefault_plan = "test"\n{more}\n[plans.test]\n'
        f'per_minute = "{per_minute}"\nper_call = "{per_call}"\nincrements = {list(increments)}'
    )


class FlakyStore:
    """Fails while `fault` is set: "before" the batch is carried out, or "after"."""

    def __init__(self, store=None):
        self._store, self.fault = store or MemoryStore(), None

    def __getattr__(self, name):
        return getattr(self._store, name)

    def apply(self, requests):
        replies = None if self.fault == "before" else self._store.apply(requests)
        if self.fault:
            raise LedgerUnavailable("planted")
        return replies


class Bench:
    def __init__(self, tariff=None, store=None, wall_ms=MONDAY_MS, commit_every_ms=0, **settings):
        self.store = store or MemoryStore()
        self.tariff = tariff or load_tariff("ldbs-id")
        self.switch = VirtualSwitch(
            self.store, self.tariff, wall_ms, Settings(**settings), commit_every_ms=commit_every_ms
        )

    def issue(self, balance, code=CODE, **terms):
        draft = CardOrder(balance_micros=usd(balance), **terms).draft(
            self.tariff, self.switch.wall_ms
        )
        return self.switch.ask(issue_request(draft, [code], self.store.key)).number

    def change(self, kind, *arguments, card=1):
        return self.switch.ask(kind(self.switch.wall_ms, new_key(), card, *arguments))

    def balance(self, card=1):
        return self.switch.ask(ask.LookUp(self.switch.wall_ms, card)).balance_micros

    def wait(self, seconds):
        self.switch.run(round(seconds * 1000))

    def call(self, keys="", ani=HOME, ani_ii="00", access=""):
        return Handset(self.switch, ani, ani_ii, access).press(keys)

    def talking(self, code=CODE, number=FRIEND, **caller):
        return self.call(f"{code}#{number}#", **caller).far_end("answer")

    @property
    def records(self):
        return list(self.store.records())

    def assert_nothing_left(self):
        self.switch.run()
        board, report = self.switch.engine.board, audit(self.store)
        assert report.problems == []
        assert (report.open_holds, report.cards_in_use) == (0, 0)
        assert (board.timers.next_ms, board.trunks_in_use) == (NEVER_MS, 0)
        assert board.answered == board.unanswered == {}
        assert board.lines == board.lines_by_card == board.retrying == {}


class Handset:
    def __init__(self, switch, ani, ani_ii, access):
        self.switch, self.log, self._read = switch, [], 0
        self.line = switch.connect(
            lambda action: self.log.append((switch.now_ms, action)), ani, ani_ii, access
        )
        switch.run(0)

    def send(self, kind, *arguments, ms_ago=0):
        self.switch.send(kind(self.line, *arguments), self.switch.now_ms - ms_ago)
        self.switch.run(0)
        return self

    def press(self, keys):
        return self.send(m.Pressed, keys) if keys else self

    def hang_up(self):
        return self.send(m.HungUp)

    def until_ringing(self):
        while not self.ringing:
            assert self.switch.step(), f"it never rang; heard {self.heard()}"
        return self

    @property
    def ringing(self):
        progress = self.saw(m.Dial | m.Connected | m.Release)
        return progress[-1] if progress and isinstance(progress[-1], m.Dial) else None

    def far_end(self, outcome):
        if outcome in ("answer", "busy", "no_answer"):
            self.until_ringing()
        return self.send(m.FarEnd, self.saw(m.Dial)[-1].call_id, outcome)

    def saw(self, kind):
        return [action for _, action in self.log if isinstance(action, kind)]

    def heard(self):
        """The prompts since this was last asked."""
        plays, start = self.saw(m.Play), self._read
        self._read = len(plays)
        return " ".join(play.prompt.name for play in plays[start:])

    def prompts(self, name):
        """Each time that it played: the seconds since the first answer, and its values."""
        answered_ms = next((ms for ms, a in self.log if isinstance(a, m.Connected)), 0)
        return [
            ((ms - answered_ms) / 1000, dict(action.prompt.values))
            for ms, action in self.log
            if isinstance(action, m.Play) and action.prompt.name == name
        ]

    def times(self, name):
        return [seconds for seconds, _ in self.prompts(name)]


@contextmanager
def cyclic_garbage():
    """Afterwards, what the block left that only the garbage collector could free."""
    found = []
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        yield found
        gc.collect()
        found += gc.garbage
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


def damage_index_of_codes(path, ending=bytes(4096)):
    """Overwrite the end of its first page."""
    with closing(sqlite3.connect(path)) as db:
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'sqlite_autoindex_cards_1'"
        [(page,)], [(size,)] = db.execute(query).fetchall(), db.execute("PRAGMA page_size")
    with path.open("r+b") as file:
        file.seek(page * size - len(ending))
        file.write(ending)
