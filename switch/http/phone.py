"""The console's phone over a WebSocket. When the browser goes, its caller hangs up."""

from contextlib import suppress
from typing import Any, NoReturn

import trio
from msgspec import MsgspecError, json
from starlette.websockets import WebSocket, WebSocketDisconnect

from ledger.codes import without_codes
from ledger.errors import BadInput
from switch.http.guard import WEBSOCKET_PROTOCOL
from switch.http.phone_line import Call, FarEnd, Hangup, Keys, Message, Phone
from switch.http.phone_scenario import scenario_of
from switch.realtime import RealTimeSwitch

MAX_PHONES = 32
MAX_WAITING_MESSAGES = 1000  # For a browser that has stopped reading.
MAX_MESSAGES_A_SECOND = 100
BALANCE_SECONDS = 0.25
# A browser answers each `ping` at once, even in a tab whose timers are throttled.
PING_SECONDS, SILENCE_SECONDS = 5, 15
_BROKE_THE_RULES, _TRY_LATER = 1008, 1013


class Save(Message, frozen=True):
    pass


class Pong(Message, frozen=True):
    pass


_decode = json.Decoder(Call | Keys | FarEnd | Hangup | Save | Pong).decode


class Phones:
    def __init__(self, switch: RealTimeSwitch) -> None:
        self._switch, self._open = switch, 0
        self._trials = trio.Lock()  # Each is a process, so they take turns.

    async def serve(self, socket: WebSocket) -> None:
        offered = WEBSOCKET_PROTOCOL in socket.scope.get("subprotocols", ())
        await socket.accept(WEBSOCKET_PROTOCOL if offered else None)
        if self._open >= MAX_PHONES:
            await socket.close(_TRY_LATER, f"{MAX_PHONES} phones are already open")
            return
        self._open += 1
        try:
            fault = await _Connection(self._switch, socket, self._trials).run()
        finally:
            self._open -= 1
        if fault:
            with suppress(WebSocketDisconnect, RuntimeError):  # It may have gone meanwhile.
                await socket.close(_BROKE_THE_RULES, fault)
                # What is left unread would block Hypercorn, and keep the reason from the browser.
                with trio.move_on_after(PING_SECONDS):
                    while (await socket.receive())["type"] != "websocket.disconnect":
                        pass


class _Connection:
    def __init__(self, switch: RealTimeSwitch, socket: WebSocket, trials: trio.Lock) -> None:
        self._switch, self._socket, self._trials = switch, socket, trials
        self._outbox, self._to_send = trio.open_memory_channel[dict[str, Any]](MAX_WAITING_MESSAGES)
        self._phone = Phone(switch, self._tell)
        self._scope, self._fault, self._saving = trio.CancelScope(), "", False

    async def run(self) -> str:
        """Returns what the browser did wrong, if it did not just leave."""
        try:
            with self._scope:
                async with trio.open_nursery() as self._nursery:
                    for task in (self._read, self._write, self._watch_balance, self._ping):
                        self._nursery.start_soon(task)
        finally:
            self._switch.tick()
            self._phone.act(Hangup())
        return self._fault

    def _end(self, fault: str = "") -> None:
        self._fault = self._fault or fault
        self._scope.cancel()

    def _tell(self, message: dict[str, Any]) -> None:
        try:
            self._outbox.send_nowait(message)
        except trio.WouldBlock:
            self._end("the browser stopped reading")

    async def _write(self) -> None:
        with suppress(WebSocketDisconnect):
            async for message in self._to_send:
                await self._socket.send_text(json.encode(message).decode())
        self._end()

    async def _read(self) -> None:
        second, count = trio.current_time(), 0
        while True:
            with trio.move_on_after(SILENCE_SECONDS) as patience:
                frame = await self._socket.receive()
            if patience.cancelled_caught:
                return self._end(f"the browser said nothing for {SILENCE_SECONDS} s")
            if frame["type"] == "websocket.disconnect":
                return self._end()
            if trio.current_time() - second > 1:
                second, count = trio.current_time(), 0
            if (count := count + 1) > MAX_MESSAGES_A_SECOND:
                return self._end(f"over {MAX_MESSAGES_A_SECOND} messages came in a second")
            try:
                message = _decode(frame.get("text") or frame.get("bytes") or b"")
            except (MsgspecError, UnicodeError, RecursionError):  # Its text may quote a code.
                return self._end("that is not one of the phone's messages")
            self._act(message)

    def _act(self, message: Call | Keys | FarEnd | Hangup | Save | Pong) -> None:
        if isinstance(message, Save):
            if not self._saving:
                self._saving = True
                self._nursery.start_soon(self._save)
        elif not isinstance(message, Pong):
            self._switch.tick()
            try:
                self._phone.act(message)
            except BadInput as error:
                self._tell({"type": "refused", "of": "call", "message": without_codes(str(error))})

    async def _save(self) -> None:
        try:
            if self._phone.in_use or (tape := self._phone.tape) is None:
                raise BadInput("Make a call and hang up first.")
            async with self._trials:
                self._tell({"type": "scenario", "yaml": await scenario_of(tape)})
        except (BadInput, OSError) as error:
            self._tell({"type": "refused", "of": "save", "message": str(error)})
        finally:
            self._saving = False

    async def _watch_balance(self) -> NoReturn:
        while True:
            await trio.sleep(BALANCE_SECONDS)
            self._phone.look_at_card()

    async def _ping(self) -> NoReturn:
        while True:
            await trio.sleep(PING_SECONDS)
            self._tell({"type": "ping"})
