"""Carries a node's questions about live calls to the others, and answers theirs."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, NoReturn

import trio
from msgspec import MsgspecError, Struct, json

from ledger.errors import LedgerUnavailable
from ledger.requests import Refused
from ledger.stores.sql import SqlStore
from switch.driver import Answers, Result
from switch.live.cluster import Question, answer
from switch.realtime import RealTimeSwitch

if TYPE_CHECKING:
    from ledger.stores.postgres_mailbox import Mailbox

PATIENCE_SECONDS = 2
IDLE_SECONDS, EAGER_SECONDS = 0.05, 0.01  # Between looks in the mailbox; eager if an answer is due.
MAX_LETTERS = 256  # Open questions. Twice as many letters may wait to be posted.

log = logging.getLogger(__name__)


class _Letter(Struct, omit_defaults=True):
    number: int  # The asker's.
    question: Question | None = None
    value: dict[str, Any] | None = None
    refused: Refused | None = None


@dataclass
class _Asked:
    on_answers: Callable[[Answers | None], None]
    deadline: float
    answers: Answers | None = None  # Once it is posted, with a place for each run that has it.


async def reach_peers(
    switch: RealTimeSwitch,
    store: SqlStore,
    task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Until cancelled, if the store is one that several nodes can share."""
    mailbox = store.mailbox(PATIENCE_SECONDS)
    if mailbox is None:
        task_status.started()
        return
    peers = _Peers(switch, mailbox)
    switch.ask_peers = peers.ask
    task_status.started()
    await peers.run()


class _Peers:
    def __init__(self, switch: RealTimeSwitch, mailbox: "Mailbox") -> None:
        self._switch, self._mailbox = switch, mailbox
        self._numbers = count(1)
        self._asked: dict[int, _Asked] = {}
        self._unposted: list[tuple[int | None, _Letter]] = []
        self._work = trio.Event()

    def ask(
        self, question: Any, run: int | None, on_answers: Callable[[Answers | None], None]
    ) -> None:
        if len(self._asked) >= MAX_LETTERS or self._switch.ledger_error:
            on_answers(None)
            return
        number = next(self._numbers)
        self._asked[number] = _Asked(on_answers, trio.current_time() + PATIENCE_SECONDS)
        self._unposted.append((run, _Letter(number, question)))
        self._work.set()

    async def run(self) -> NoReturn:
        while True:
            self._work, letters, self._unposted = trio.Event(), self._unposted, []
            try:
                visit = partial(self._visit, self._switch.started.number, letters)
                recipients, arrived = await trio.to_thread.run_sync(visit, abandon_on_cancel=True)
            except LedgerUnavailable:  # The driver reports it.
                recipients, arrived = {}, []
                await trio.sleep(PATIENCE_SECONDS / 4)
            self._switch.tick()
            for number in self._asked.keys() & recipients:
                self._asked[number].answers = dict.fromkeys(recipients[number])
            for sender, body in arrived:
                self._read(sender, body)
            self._conclude()
            with trio.move_on_after(EAGER_SECONDS if self._asked else IDLE_SECONDS):
                await self._work.wait()

    def _visit(
        self, run: int, letters: list[tuple[int | None, _Letter]]
    ) -> tuple[dict[int, list[int]], list[tuple[int, str]]]:
        recipients = {}
        for recipient, letter in letters:
            runs = self._mailbox.post(run, recipient, json.encode(letter).decode())
            if letter.question:
                recipients[letter.number] = runs
        return recipients, self._mailbox.take(run)

    def _read(self, sender: int, body: str) -> None:
        try:
            letter = json.decode(body, type=_Letter)
        except MsgspecError:
            log.warning("letter_unreadable", extra={"run": sender})
            return
        if letter.question:
            answer(self._switch, letter.question, partial(self._reply, sender, letter.number))
        elif (asked := self._asked.get(letter.number)) and asked.answers:
            asked.answers[sender] = letter.refused or letter.value

    def _reply(self, run: int, number: int, result: Result) -> None:
        if len(self._unposted) < 2 * MAX_LETTERS:
            letter = (
                _Letter(number, refused=result)
                if isinstance(result, Refused)
                else _Letter(number, value=result)
            )
            self._unposted.append((run, letter))
            self._work.set()

    def _conclude(self) -> None:
        for number, asked in list(self._asked.items()):
            answered = asked.answers is not None and None not in asked.answers.values()
            if answered or trio.current_time() > asked.deadline:
                del self._asked[number]
                asked.on_answers(asked.answers)
