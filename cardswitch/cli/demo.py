"""`cardswitch demo`. It chooses what the callers do; the engine works out all the rest."""

import textwrap
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from cardswitch.cli import CHECK_FAILED
from cardswitch.cli.audit import print_audit
from cardswitch.cli.card_output import print_statement
from cardswitch.cli.output import progress_line
from ledger.audit import AuditReport
from ledger.codes import new_code
from ledger.dates import SECOND_MS
from ledger.model import Card
from ledger.money import dollars, format_units, parse_amount
from ledger.requests import Done, LookUp
from ledger.stores import Store
from ledger.stores.sqlite import SqliteStore
from loadtest.load.crowd import Crowd
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.profile import Profile
from loadtest.narration import describe
from switch.cards import CardOrder, accepted, issue_request
from switch.clock import wall_ms
from switch.control import messages as m
from switch.files.times import clock_face
from switch.tariff.loading import load_tariff
from switch.virtual import VirtualSwitch

CROWD = 7000


@click.command("demo", short_help="Watch one call, then thousands.")
def command() -> int:
    """Narrate a payphone call, then run thousands of calls into SQLite and audit them."""
    with (
        TemporaryDirectory() as folder,
        closing(SqliteStore(Path(folder, "demo.db"), create=True)) as store,
    ):
        _PayphoneCall(store).narrate()
        report = _run_crowd(store)
    print_audit(report)
    print("\nNext, make a call yourself with `cardswitch phone`, or see `cardswitch --help`.")
    return 0 if report.ok else CHECK_FAILED


class _PayphoneCall:
    def __init__(self, store: Store) -> None:
        self._switch = VirtualSwitch(store, load_tariff("ldbs-id"), wall_ms())
        self._code = new_code()
        draft = CardOrder("N", parse_amount("1.24")).draft(self._switch.engine.tariff, wall_ms())
        issued = self._switch.ask(issue_request(draft, [self._code], store.key))
        self._card_id = accepted(issued, Done).number
        self._ringing = ""
        self._talking = False

    def narrate(self) -> None:
        switch, tariff = self._switch, self._switch.engine.tariff
        click.secho(f"One payphone call under the tariff of {tariff.terms.name}\n", bold=True)
        self._say("card", self._balance())
        self._say("caller", "dials the access number from a payphone")
        line = switch.connect(self._hear, "2085550100", "27")
        for what, keys in [
            ("the card's code", self._code),
            ("1-900-555-0123", "19005550123"),
            ("1-208-555-0123", "12085550123"),
        ]:
            switch.run(8 * SECOND_MS)
            self._say("caller", f"keys {what}#")
            switch.send(m.Pressed(line, keys + "#"))
        switch.run(8 * SECOND_MS)
        switch.send(m.FarEnd(line, self._ringing, "answer"))
        shown = ""
        while self._talking:
            switch.run(SECOND_MS)
            if self._talking and (balance := self._balance()) != shown:
                self._say("card", shown := balance)
        self._say("caller", "hangs up")
        switch.send(m.HungUp(line))
        switch.run()
        print()
        print_statement(switch.store, self._card())

    def _hear(self, action: m.Action) -> None:
        if isinstance(action, m.Dial):
            self._ringing = action.call_id
        elif isinstance(action, m.Connected | m.Release):
            self._talking = isinstance(action, m.Connected)
        if not isinstance(action, m.Recorded) and (words := describe(action)):
            self._say("switch", words)

    def _card(self) -> Card:
        return accepted(self._switch.ask(LookUp(self._switch.wall_ms, self._card_id)), Card)

    def _balance(self) -> str:
        card = self._card()
        units = format_units(card.balance_micros, card.unit_micros)
        return f"{dollars(card.balance_micros)}, units: {units}"

    def _say(self, who: str, what: str) -> None:
        colour = {"caller": "cyan", "card": "green"}.get(who)
        text = textwrap.fill(what, 84, subsequent_indent=" " * 16)
        click.secho(f"  {clock_face(self._switch.now_ms)}  {who:<6}  {text}", fg=colour)


def _run_crowd(store: Store) -> AuditReport:
    click.secho("\nNow a crowd, through the same engine into the same SQLite ledger\n", bold=True)
    started, most_talking = time.perf_counter(), 0

    def watch(crowd: Crowd) -> None:
        nonlocal most_talking
        most_talking = max(most_talking, crowd.tally.talking)
        show_progress(f"  {crowd.tally.talking:,} talking, {crowd.tally.answered:,} completed")

    simulation = Simulation(load_tariff("ldbs-id"), wall_ms(), store, commit_every_ms=SECOND_MS)
    with progress_line() as show_progress:
        crowd, ending = run_virtual(simulation, Profile(calls=CROWD, concurrent=CROWD), 1, watch)
    tally, seconds = crowd.tally, time.perf_counter() - started
    print(f"  {tally.calls:,} callers completed {tally.answered:,} calls,", end=" ")
    print(f"with {most_talking:,} talking at once.")
    print(f"  {clock_face(crowd.elapsed_ms)} of switch time took {seconds:.1f} s.\n")
    ending.audit.problems += tally.mismatches
    return ending.audit
