"""The cards that exist on a target: those in its file, and those that its commands make."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field

import trio
from msgspec.structs import replace

from ledger.errors import BadInput, quoted
from ledger.model import Card
from ledger.money import format_amount, parse_amount
from loadtest.sip.target import Target, filled
from switch.card_files import CardFile
from switch.cards import CardOrder
from switch.clock import wall_ms
from switch.files.row import Row
from switch.tariff.tariff import Tariff

COMMAND_SECONDS = 30
MAX_OUTPUT_BYTES = 64 * 1024


@dataclass(frozen=True)
class ListedCard:
    row: int
    code: str = field(repr=False)
    balance_micros: int
    plan: str  # As the file has it, which may be not at all.
    callers: int


class _ListedCards(CardFile):
    """One file serves scenarios on several tariffs, so a plan need not be this tariff's."""

    def _plan(self, name: str) -> str:
        try:
            return self._tariff.plan_name(name or self._usual.plan)
        except BadInput:
            return self._tariff.plan_name(self._usual.plan)

    def _draft(self, row: Row) -> Card:
        return replace(super()._draft(row), plan=row["plan"])


def listed_cards(target: Target, tariff: Tariff, plan: str | None = None) -> list[ListedCard]:
    """Those that work today. `plan` prices the units of a row that names none."""
    if not (table := target.cards):
        return []
    now_ms = wall_ms()
    file = _ListedCards(table.file, table.reading, tariff, CardOrder(plan), now_ms)
    return [
        ListedCard(row, code, card.balance_micros, card.plan, card.max_callers)
        for code, (row, card) in file.read(table.digits).items()
        if card.status == "active" and card.expires_ms > now_ms
    ]


async def create_card(target: Target, code: str, balance_micros: int, plan: str) -> None:
    amount = format_amount(balance_micros)
    await _run(target, "create", target.commands.create, code=code, balance=amount, plan=plan)


async def register_phone(target: Target, code: str, phone: str) -> None:
    await _run(target, "register_phone", target.commands.register_phone, code=code, phone=phone)


async def read_balance(target: Target, code: str) -> int:
    output = await _run(target, "balance", target.commands.balance, code=code)
    try:
        if output.startswith("{"):
            output = str(json.loads(output, parse_float=str).get("balance", output))
        return parse_amount(output, signed=True)
    except (BadInput, ValueError):
        raise BadInput(
            f"{target.path}: commands.balance must print only an amount, such as 4.31, or JSON"
            f" with a `balance`, and it printed {quoted(output.replace(code, '<code>'))}"
        ) from None


async def _run(target: Target, name: str, command: Sequence[str], **values: str) -> str:
    """In the target file's folder. Its complaint is repeated, but never the code."""
    where = f"{target.path}: commands.{name}"
    output, errors = bytearray(), bytearray()

    async def collect(stream: trio.abc.ReceiveStream | None, kept: bytearray) -> None:
        if stream:
            async with stream:
                async for data in stream:
                    kept += data[: MAX_OUTPUT_BYTES - len(kept)]

    try:
        process = await trio.lowlevel.open_process(
            [filled(word, **values) for word in command],
            cwd=target.path.parent,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    except OSError as error:
        raise BadInput(f"{where}: cannot run {command[0]}: {error.strerror}") from None
    try:
        with trio.move_on_after(COMMAND_SECONDS) as patience:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(collect, process.stdout, output)
                nursery.start_soon(collect, process.stderr, errors)
            await process.wait()
    finally:
        if process.returncode is None:
            process.kill()
            with trio.CancelScope(shield=True):
                await process.wait()
    if patience.cancelled_caught:
        raise BadInput(f"{where} took over {COMMAND_SECONDS} s")
    if process.returncode:
        said = (errors or output).decode(errors="replace").replace(values["code"], "<code>")
        last_line = "".join(said.strip().splitlines()[-1:])[:300]
        raise BadInput(f"{where} exited with {process.returncode}: {last_line}".rstrip(": "))
    return output.decode(errors="replace").strip()
