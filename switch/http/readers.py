"""Reads the ledger in other processes. A thread would share the GIL with the calls' timers."""

import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any, Concatenate, NoReturn, ParamSpec, TypeVar, cast

import trio

from ledger.errors import LedgerUnavailable
from ledger.stores.sql import SqlStore
from switch.http.errors import Refusal
from switch.http.reader_process import LENGTH_BYTES, framed

P = ParamSpec("P")
T = TypeVar("T")

MAX_WAITING = 64
_PACKAGES = Path(__file__).parents[2]


class Readers:
    """A few processes, each with its own connection. They start when they are first needed."""

    def __init__(self, open_store: Callable[[], SqlStore], most: int, seconds: float) -> None:
        """`open_store` is pickled. A job that takes over `seconds` is given up."""
        self._open_store, self._seconds = open_store, seconds
        self._turns = trio.Semaphore(most)
        self._idle: list[trio.Process] = []

    async def run(self) -> NoReturn:
        """Cancelling it ends the processes."""
        try:
            await trio.sleep_forever()
        finally:
            while self._idle:
                await _end(self._idle.pop())

    async def ask(
        self, job: Callable[Concatenate[SqlStore, P], T], *arguments: P.args, **named: P.kwargs
    ) -> T:
        """Raises what the job raises. Cancelling it ends the process, and so the work."""
        if self._turns.statistics().tasks_waiting >= MAX_WAITING:
            raise Refusal("too_many_requests", f"{MAX_WAITING} queries are already waiting")
        with trio.move_on_after(self._seconds):
            async with self._turns:
                reply = await self._exchange(framed((self._open_store, job, arguments, named)))
            if isinstance(reply, Exception):
                raise reply
            return cast(T, reply)
        raise LedgerUnavailable(f"the ledger gave no answer in {self._seconds:g} s")

    async def _exchange(self, question: bytes) -> Any:
        while self._idle and self._idle[-1].poll() is not None:
            await _end(self._idle.pop())
        process = self._idle.pop() if self._idle else await _start()
        try:
            pipes = cast(trio.abc.Stream, process.stdio)
            await pipes.send_all(question)
            length = int.from_bytes(await _receive(pipes, LENGTH_BYTES))
            reply = pickle.loads(await _receive(pipes, length))
        except BaseException as error:
            await _end(process)
            if isinstance(error, trio.BrokenResourceError):
                raise LedgerUnavailable("the process that reads the ledger has ended") from None
            raise
        self._idle.append(process)
        return reply


async def _start() -> trio.Process:
    """In a session of its own, so that Ctrl-C leaves it to serve while the switch drains."""
    path = os.pathsep.join(filter(None, [str(_PACKAGES), os.environ.get("PYTHONPATH")]))
    try:
        return await trio.lowlevel.open_process(
            [sys.executable, "-P", "-m", "switch.http.reader_process"],
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,
        )
    except OSError as error:
        raise LedgerUnavailable(f"cannot start a reader: {error.strerror}") from None


async def _end(process: trio.Process) -> None:
    process.kill()
    with trio.move_on_after(1, shield=True):
        await cast(trio.abc.Stream, process.stdio).aclose()
        await process.wait()


async def _receive(pipe: trio.abc.ReceiveStream, length: int) -> bytearray:
    data = bytearray()
    while len(data) < length:
        if not (more := await pipe.receive_some(min(length - len(data), 1 << 16))):
            raise trio.BrokenResourceError
        data += more
    return data
