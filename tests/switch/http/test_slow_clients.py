"""What a slow reader is told, and when a stalled one is dropped. Time is trio's mock."""

from types import SimpleNamespace

import pytest
import trio
import trio.testing

from ledger.errors import LedgerUnavailable
from switch.control import messages as m
from switch.http import server
from switch.http.events import PARCEL_EVENTS, PARCELS_KEPT, Events
from switch.http.streaming import Streamed
from tests.api import events_in
from tests.servers import soon


@pytest.fixture
def events():
    engine = SimpleNamespace(board=SimpleNamespace(lines={}))
    switch = SimpleNamespace(observers=[], engine=engine, wall_ms=0)
    events = Events(switch, dict)

    def dial(calls):
        for n in range(calls):
            switch.observers[0](m.Dial(n, f"c1-{n}-1", "2085550123"))
        events.post()

    events.dial = dial
    return events


def tally(text):
    told = list(events_in(text.decode().splitlines()))
    missed = sum(event["events"] for event in told if event["event"] == "missed")
    return sum(event["event"] == "dialled" for event in told), missed


async def test_a_flood_is_counted_and_not_sent(events):
    stream = events.follow()
    await anext(stream)
    events.dial(5000)
    assert tally(await anext(stream)) == (PARCEL_EVENTS, 5000 - PARCEL_EVENTS)
    await stream.aclose()
    assert events.streams == 0


async def test_only_the_reader_who_lags_misses_anything(events):
    quick, slow = events.follow(), events.follow()
    await anext(quick), await anext(slow)
    for _ in range(PARCELS_KEPT + 7):
        events.dial(3)
        assert tally(await anext(quick)) == (3, 0)
    assert tally(await anext(slow)) == (3 * PARCELS_KEPT, 3 * 7)
    await quick.aclose(), await slow.aclose()


async def test_a_reader_who_stalls_is_dropped(autojump_clock):
    ours, theirs = trio.socket.socketpair()
    with ours, theirs, trio.fail_after(10 * server.STALLED_SECONDS):
        with pytest.raises(trio.BrokenResourceError):
            await server._ImpatientStream(trio.SocketStream(ours)).send_all(bytes(20_000_000))
        assert ours.fileno() == -1


@pytest.fixture
async def fetch(nursery, monkeypatch):
    """Serves these chunks. Gives the server, its scope, and a client that has asked for them."""
    [listener] = await trio.open_tcp_listeners(0, host="127.0.0.1")
    async with listener, await trio.testing.open_stream_to_socket_listener(listener) as client:

        async def fetch(chunks, rest=b"\r\n"):
            monkeypatch.setattr(server, "build_app", lambda backend: Streamed(chunks, "text/csv"))
            http = server.HttpServer(SimpleNamespace(run=trio.sleep_forever), (), str, None)
            scope = trio.CancelScope()

            async def serve():
                with scope:
                    await http.run([listener])

            nursery.start_soon(serve)
            await client.send_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n" + rest)
            return http, scope, client

        yield fetch


async def test_stopping_does_not_wait_for_a_stalled_reader(fetch, caplog):
    async def chunks():
        yield bytes(50_000_000)

    http, scope, client = await fetch(chunks())
    while b"\0" not in await client.receive_some():
        pass
    await trio.testing.wait_all_tasks_blocked(0.05)
    scope.cancel()
    await soon(lambda: not http.connections)
    assert not caplog.records  # Or it was dropped for stalling.


async def test_an_export_that_fails_does_not_look_complete(fetch, caplog):
    async def chunks():
        yield b"one part"
        raise LedgerUnavailable("gone")

    http, scope, client = await fetch(chunks())
    assert b"".join([data async for data in client]).endswith(b"one part\r\n")  # No last chunk.
    assert [record.message for record in caplog.records] == ["response_cut_short"]
    scope.cancel()
    await soon(lambda: not http.connections)


@pytest.mark.parametrize("who_ends", ["client", "switch"])
@pytest.mark.parametrize(
    "rest",
    [b"Connection: Upgrade\r\nUpgrade: h2c\r\n\r\n", b"\r\nGET /next HTTP/1.1\r\n"],
    ids=["upgrade", "pipelined"],
)
async def test_a_stream_that_breaks_frees_its_connection(fetch, rest, who_ends):
    async def chunks():
        while True:
            yield b"news"
            await trio.sleep(0.01)
            if who_ends == "switch":
                raise LedgerUnavailable("gone")

    http, scope, client = await fetch(chunks(), rest)
    assert (await client.receive_some()).startswith(b"HTTP/1.1 200")
    if who_ends == "client":
        await client.aclose()
    await soon(lambda: not http.connections)
    scope.cancel()
