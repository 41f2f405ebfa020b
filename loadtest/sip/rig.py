"""Our two addresses around a target: callers at one, and the far end at the other."""

import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from ipaddress import ip_network
from typing import NoReturn, Protocol

import trio

from loadtest.remote import ungrouped
from loadtest.sip.matching import Dialled, Matcher
from loadtest.sip.parties import Side
from loadtest.sip.stopping import stopping_gently
from loadtest.sip.target import Target
from switch.alarm import Alarm
from switch.clock import Clock
from switch.control.timers import Agenda, Once
from switch.network import Address
from switch.sip import identity
from switch.sip.message import Message, Peer
from switch.sip.settings import SipSettings
from switch.sip.sockets import SipSockets
from switch.sip.transactions import ServerTransaction
from switch.tariff.dialplan import calling_number, spelled

CLEAR_UP_SECONDS = 4  # For the last BYEs, which allows four tries.
ERRANDS_BETWEEN_YIELDS = 20
MAX_TROUBLES = 20
OPEN_FILES = 65_536
_NOT_ALLOWED = "{host} is not the switch, so we %s; add it to `allow` if it is yours"
_TROUBLES = {
    "sip_sender_not_allowed": _NOT_ALLOWED % "dropped its message",
    "sip_destination_not_allowed": _NOT_ALLOWED % "sent a request to the switch instead",
    "sip_media_address_refused": _NOT_ALLOWED % "sent sound to the switch instead",
    "sip_name_not_looked_up": "{host} is a name, so we sent a request to the switch instead",
    "sip_route_unreachable": "{peer} cannot be reached: {error}",
    "sip_peer_unreachable": "{peer} cannot be reached: {error}",
    "sip_challenge_failed": "the switch wants a `user` and `password` that it knows",
    "sip_key_not_passed": "the switch did not take a key by INFO (status {status})",
}

# Given our address, and then what a transport tells of a message.
OnMessage = Callable[[Address, bytes, Peer, bool], None]


class Visitor(Protocol):
    def take_leg(self, invite: Message, transaction: ServerTransaction, number: str) -> None: ...

    def abandon(self) -> None: ...


class Rig:
    def __init__(self, stack: ExitStack, target: Target, on_message: OnMessage | None) -> None:
        self.target, self.clock, self.agenda = target, Clock(), Agenda()
        self.now_ms = self.clock.now_ms
        self.matcher = Matcher[Visitor]()
        self.visitors: dict[Visitor, None] = {}
        self.troubles: Counter[str] = Counter()  # What the user should know, in words.
        self.stray_legs = 0
        self.on_trouble: Callable[[str], None] = lambda words: None
        self.on_lag: Callable[[float], None] = lambda late_ms: None
        self._call_gap_ms = 1000 / target.max_calls_a_second if target.max_calls_a_second else 0
        self._next_call_ms = self._call_gap_ms  # A rig just before this one may have called.
        hosts = target.switch.host, target.far_end.host, target.calling_from.host
        login = target.login()
        settings = SipSettings(
            target.peer,
            (*map(ip_network, hosts), *target.allow),
            route_logins={target.peer: login} if login else {},
        )

        def side(address: Address) -> Side:
            sockets = SipSockets(stack, address, OPEN_FILES)
            show = on_message and partial(on_message, sockets.address)
            return Side(sockets, settings, self.now_ms, self._invited, show)

        self.far, self.near = side(target.far_end), side(target.calling_from)

    @property
    def retransmissions(self) -> tuple[int, int]:
        """Those that we sent, and those that we got."""
        stacks = self.near.phones.stack, self.far.phones.stack
        return sum(s.repeats_sent for s in stacks), sum(s.repeats_received for s in stacks)

    def after(self, delay_ms: float, act: Callable[[], object]) -> None:
        self.agenda.set(Once(act), self.now_ms() + int(delay_ms))

    def within_ceiling(self, call: Callable[[], None]) -> None:
        """Every new call passes here, so that nothing can exceed `max_calls_a_second`."""
        if not self._call_gap_ms:
            call()
            return
        at_ms = max(self._next_call_ms, now_ms := self.now_ms())
        self._next_call_ms = at_ms + self._call_gap_ms
        if at_ms > now_ms:
            self.after(at_ms - now_ms + 1, call)
        else:
            call()

    def trouble(self, words: str) -> None:
        if words in self.troubles or len(self.troubles) < MAX_TROUBLES:
            self.troubles[words] += 1
            self.on_trouble(words)

    def _invited(self, invite: Message, transaction: ServerTransaction) -> None:
        if transaction.key not in self.far.phones.stack.servers:
            self.trouble("the switch called the caller's address; route its calls to `far_end`")
            transaction.respond(404)
            return
        number = self.target.number_reached(identity.user_of(invite.uri))
        if visitor := self.matcher.owner(
            Dialled(invite.call_id, identity.caller(invite)[0], number)
        ):
            visitor.take_leg(invite, transaction, number)
            return
        self.stray_legs += 1
        shown = spelled(calling_number(number)) or "an unknown number"
        self.trouble(f"a call to {shown} reached `far_end`, and fits no one caller")
        transaction.respond(480)

    async def _keep_time(self) -> NoReturn:
        agenda, clock, alarm = self.agenda, self.clock, Alarm(self.agenda)
        while True:
            for _ in range(ERRANDS_BETWEEN_YIELDS):
                if (due_ms := agenda.next_ms) > clock.now_ms():
                    break
                if errand := agenda.pop():
                    self.on_lag(-1000 * clock.seconds_until(due_ms))
                    errand.run()
            await alarm.sleep(clock.seconds_until(agenda.next_ms))

    async def _clear_up(self) -> None:
        with trio.move_on_after(CLEAR_UP_SECONDS):
            for count, visitor in enumerate(list(self.visitors)):
                visitor.abandon()
                if count % ERRANDS_BETWEEN_YIELDS == 0:
                    await trio.sleep(0.005)
        with trio.move_on_after(CLEAR_UP_SECONDS):
            while self.near.waiting or self.far.waiting:
                await trio.sleep(0.01)


class _Troubles(logging.Handler):
    """The SIP stack's warnings speak of `serve`'s options, so they are put in a target's terms."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(logging.WARNING)
        self._rig = rig

    def emit(self, record: logging.LogRecord) -> None:
        words = _TROUBLES.get(record.msg, record.msg).format_map(vars(record))
        self._rig.trouble(f"{words}: {record.exc_info[1]!r}" if record.exc_info else words)


@asynccontextmanager
async def open_rig(target: Target, on_message: OnMessage | None = None) -> AsyncIterator[Rig]:
    """However the block is left, every call is hung up."""

    async def run(task_status: trio.TaskStatus[None]) -> None:
        with running:
            async with trio.open_nursery() as nursery:
                await nursery.start(rig.near.run)
                await nursery.start(rig.far.run)
                nursery.start_soon(rig._keep_time)
                task_status.started()

    with ExitStack() as stack, ungrouped(), stopping_gently():
        rig, running = Rig(stack, target, on_message), trio.CancelScope(shield=True)
        log = logging.getLogger("switch.sip")
        log.addHandler(handler := _Troubles(rig))
        stack.callback(log.removeHandler, handler)
        async with trio.open_nursery() as nursery:
            await nursery.start(run)
            try:
                yield rig
            finally:
                with trio.CancelScope(shield=True):
                    await rig._clear_up()
                running.cancel()
