"""One live switch, from its first listener to its last settlement."""

import gc
import logging
import ssl
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import NoReturn

import trio
from prometheus_client import Metric

from ledger.errors import BadInput, LedgerUnavailable
from ledger.model import Reason
from ledger.requests import Done, ExpireCards, Recover, Reply, Run
from ledger.stores.sql import DEFAULT_LEASE_MS, SqlStore
from switch.control.board import Settings
from switch.control.messages import Dropped
from switch.mqtt.broker import Broker
from switch.network import Address
from switch.realtime import RealTimeSwitch
from switch.service.http_side import HttpConfig, HttpSide
from switch.service.interpreter import collect_young, keep_pauses_short
from switch.service.logs import JsonHandler, log_call
from switch.service.metrics import Metrics
from switch.service.monitoring import monitoring
from switch.service.peers import reach_peers
from switch.service.signals import Signals
from switch.service.sip_side import SipConfig, SipSide
from switch.tariff.loading import load_tariff
from switch.tariff.tariff import Tariff
from switch.telemetry.families import counter, gauge
from switch.wire.server import WireServer
from switch.wire.session import Tokens

DEFAULT_METRICS = Address("127.0.0.1", 9780)
HEARTBEAT_SECONDS = 0.1
STALLED_SECONDS = 5
RENEWALS_A_LEASE = 5
SWEEP_EVERY_MS, SWEPT_AT_ONCE = 60_000, 200
FINAL_SETTLEMENT_SECONDS = 10
FULL_COLLECTION_SECONDS, FULL_COLLECTION_LINES = 600, 1000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NodeConfig:
    name: str
    tariff_name: str
    listen: Address
    metrics: Address | None
    speed: float
    trunks: int
    drain_ms: int
    tokens: Tokens
    tls: ssl.SSLContext | None
    broker: Broker | None
    mqtt_format: str
    sip: SipConfig | None = None
    lease_ms: int = DEFAULT_LEASE_MS
    http: HttpConfig | None = None
    # Is given the addresses in place of their being printed, and runs until the switch stops.
    companion: Callable[[Mapping[str, Address]], Awaitable[None]] | None = None

    def __post_init__(self) -> None:
        tokens = self.tokens
        if not 1000 <= self.lease_ms <= 90_000:
            raise BadInput("--lease is from 1s to 90s")
        if tokens.caller and tokens.caller == tokens.operator:
            raise BadInput("the callers' token and the operators' token must differ")
        for address in [self.listen, *([self.http.listen] if self.http else [])]:
            if not address.is_loopback and not (self.tls and tokens.caller and tokens.operator):
                raise BadInput(
                    f"{address} is not loopback, so it needs --tls-cert,"
                    " --caller-token-file and --operator-token-file"
                )


class Node:
    def __init__(
        self, config: NodeConfig, store: SqlStore, tariff: Tariff, logs: JsonHandler
    ) -> None:
        self._config, self._store, self._logs = config, store, logs
        settings = Settings(config.trunks)
        self._switch = switch = RealTimeSwitch(
            store, tariff, config.speed, settings, shared_wall_ms=store.shared_wall_ms
        )
        self._wire = WireServer(switch, store, config.tokens, config.tls)
        self._heartbeat = time.monotonic()
        self._danger: str | None = None
        self._sweeping = False
        self.signals = Signals(
            config.drain_ms / 1000, lambda: len(switch.engine.board.lines), self._give_up
        )
        if log.isEnabledFor(logging.INFO):
            switch.observers.append(log_call)

    async def run(
        self, listeners: list[trio.SocketListener], sip: SipSide | None, http: HttpSide | None
    ) -> None:
        """Returns once a signal has drained it. Raises if the ledger missed a settlement."""
        config, switch = self._config, self._switch
        with ExitStack() as stack:
            self._metrics = stack.enter_context(closing(Metrics(switch)))
            self._metrics.lateness_seconds = lambda: -switch.clock.seconds_until(switch.now_ms)
            self._metrics.extras.append(self._own_metrics)
            switch.on_timing = self._metrics.time
            metrics_address = self._start_monitoring(stack)
            if config.broker:
                from switch.mqtt.publisher import Publisher

                publisher = Publisher(
                    config.broker, config.name, config.mqtt_format, switch, self._store
                )
                self._metrics.extras.append(publisher.metrics)
                stack.enter_context(publisher.running())
            if http:
                http.prepare(switch, config.name, self._readiness, config.tokens, config.tls)
            switch.report_recovered(switch.started, {})
            advice = sip.first_call_advice(self._store) if sip else ""
            keep_pauses_short()
            async with trio.open_nursery() as nursery:
                await nursery.start(switch.run)
                await nursery.start(reach_peers, switch, self._store)
                await nursery.start(trio.serve_listeners, self._wire.serve, listeners)
                if sip:
                    self._metrics.extras.append(sip.start(nursery, switch))
                if http:
                    nursery.start_soon(http.run)
                nursery.start_soon(self._reload_on_signal)
                nursery.start_soon(self._keep_house)
                nursery.start_soon(self._keep_lease)
                nursery.start_soon(self._watch_store)
                listening = Address(config.listen.host, listeners[0].socket.getsockname()[1])
                self._announce(
                    nursery,
                    advice,
                    listen=listening,
                    metrics=metrics_address,
                    sip=sip.address if sip else None,
                    http=http.address if http else None,
                )
                await self.signals.stop.wait()
                await self._drain()
                if http:
                    await http.flush()
                nursery.cancel_scope.cancel()
        if unsettled := len(switch.engine.board.lines):
            raise LedgerUnavailable(f"{unsettled} calls are unsettled; the next start settles them")
        log.info("stopped")

    def _start_monitoring(self, stack: ExitStack) -> Address | None:
        address = self._config.metrics or DEFAULT_METRICS
        try:
            return stack.enter_context(
                monitoring(address, self._metrics, self._health, self._readiness)
            )
        except BadInput as error:
            if self._config.metrics:
                raise
            log.warning("metrics_off", extra={"error": str(error)})
            return None

    def _announce(self, nursery: trio.Nursery, advice: str, **addresses: Address | None) -> None:
        switch = self._switch
        where = {name: str(address) for name, address in addresses.items() if address}
        run = {"run": switch.started.number, "recovered": len(switch.started.recovered)}
        log.info("started", extra={"node": self._config.name, **where, **run})
        if companion := self._config.companion:
            nursery.start_soon(companion, {name: at for name, at in addresses.items() if at})
            return
        listed = ", ".join(f"{name} {address}" for name, address in where.items())
        # In one write, since logs may share it.
        print(f"Ready: {listed}\n{advice}", end="", flush=True)

    async def _reload_on_signal(self) -> NoReturn:
        while True:
            await self.signals.reload.wait()
            self.signals.reload = trio.Event()
            await self._reload_tariff()

    async def _reload_tariff(self) -> None:
        try:
            tariff = await trio.to_thread.run_sync(
                load_tariff, self._config.tariff_name, abandon_on_cancel=True
            )
        except BadInput as error:
            log.error("tariff_kept", extra={"error": str(error)})
        else:
            self._switch.engine.tariff = tariff
            log.info("tariff_reloaded", extra={"tariff": tariff.id})

    async def _drain(self) -> None:
        switch, board = self._switch, self._switch.engine.board
        switch.draining = True
        log.info("draining", extra={"calls": board.trunks_in_use})
        end_ms = switch.tick() + switch.clock.span_ms(self._config.drain_ms / 1000)
        with trio.move_on_after(self._config.drain_ms / 1000):
            while board.trunks_in_use and not self.signals.hurry.is_set():
                with trio.move_on_after(0.02):
                    await self.signals.hurry.wait()
        dropped = [Dropped(line, Reason.SHUTDOWN) for line in board.lines]
        await switch.send_all(dropped, min(end_ms, switch.tick()))
        while left := len(board.lines):
            with trio.move_on_after(FINAL_SETTLEMENT_SECONDS) as patience:
                while len(board.lines) == left:
                    await trio.sleep(0.02)
            if patience.cancelled_caught:
                break
        await self._wire.flush()

    def _give_up(self) -> None:
        log.error("stopped_unsettled", extra={"calls": len(self._switch.engine.board.lines)})
        self._logs.flush()

    async def _watch_store(self) -> NoReturn:
        while True:
            danger = await trio.to_thread.run_sync(self._store.danger, abandon_on_cancel=True)
            if danger and not self._danger:
                log.error("ledger_in_danger", extra={"error": danger})
            self._danger = danger
            await trio.sleep(1)

    async def _keep_house(self) -> NoReturn:
        switch, sweep_at_ms, collected = self._switch, 0, time.monotonic()
        while True:
            switch.follow_wall_clock()
            if switch.tick() >= sweep_at_ms:
                sweep_at_ms = switch.now_ms + max(SWEEP_EVERY_MS, switch.clock.span_ms(1))
                self._sweep()
            quiet = len(switch.engine.board.lines) < FULL_COLLECTION_LINES
            if quiet and self._heartbeat - collected > FULL_COLLECTION_SECONDS:
                gc.collect()
                collected = self._heartbeat
            collect_young()
            due = time.monotonic() + HEARTBEAT_SECONDS
            await trio.sleep(HEARTBEAT_SECONDS)
            self._heartbeat = time.monotonic()
            self._metrics.time("lag", max(0, self._heartbeat - due))

    async def _keep_lease(self) -> NoReturn:
        """Any batch renews it. This one also settles dead nodes' calls, and finds a lost ledger."""
        switch = self._switch
        while True:
            send, replies = trio.open_memory_channel[Reply | None](1)
            switch.tick()
            switch.operate(Recover(switch.wall_ms), send.send_nowait)
            reply = await replies.receive()
            if isinstance(reply, Run) and reply.recovered:
                log.warning("calls_recovered", extra={"calls": len(reply.recovered)})
                switch.report_recovered(reply, {})
            else:
                await trio.sleep(
                    min(self._config.lease_ms / 1000 / RENEWALS_A_LEASE, 5 if reply else 1)
                )

    def _sweep(self, expired: int = 0, with_fees: int = 0) -> None:
        """Fees and expiry, a few cards at a time and in turn with the calls, until none is left."""

        def on_reply(reply: Reply | None) -> None:
            self._sweeping = False
            if isinstance(reply, Done) and reply != Done():
                self._sweep(expired + reply.number, with_fees + reply.with_fees)
                return
            for event, cards in (("cards_expired", expired), ("fees_taken", with_fees)):
                if cards:
                    log.info(event, extra={"cards": cards})

        if not self._sweeping:
            self._sweeping = True
            self._switch.operate(ExpireCards(self._switch.wall_ms, SWEPT_AT_ONCE), on_reply)

    def _health(self) -> str | None:
        stalled = time.monotonic() - self._heartbeat > STALLED_SECONDS
        return "the event loop has stalled" if stalled else None

    def _readiness(self) -> str | None:
        if self._switch.draining:
            return "draining"
        if self._danger:
            return "the ledger's file has been moved"
        return None if self._ledger_up else "the ledger is unavailable"

    @property
    def _ledger_up(self) -> bool:
        return not (self._switch.ledger_error or self._switch.engine.board.retrying or self._danger)

    def _own_metrics(self) -> Iterator[Metric]:
        yield gauge("ledger_up", "Whether the ledger is taking writes.", self._ledger_up)
        about = "New callers a second that the switch would admit."
        yield gauge("admission_rate", about, self._switch.admission.rate)
        yield gauge("connections", "Open wire-protocol connections.", len(self._wire.connections))
        yield counter(
            "log_lines_dropped", "Log lines that nobody read in time.", self._logs.dropped
        )


async def _listen(stack: ExitStack, address: Address) -> list[trio.SocketListener]:
    try:
        listeners = await trio.open_tcp_listeners(address.port, host=address.host)
    except OSError as error:
        raise BadInput(f"cannot listen on {address}: {error.strerror}") from None
    for listener in listeners:
        stack.callback(listener.socket.close)
    return listeners


async def serve(config: NodeConfig, open_store: Callable[[], SqlStore], logs: JsonHandler) -> None:
    tariff = load_tariff(config.tariff_name)
    with ExitStack() as stack:
        listeners = await _listen(stack, config.listen)
        http = None
        if config.http:
            http = HttpSide(config.http, await _listen(stack, config.http.listen))
        sip = SipSide(stack, config.sip, tariff) if config.sip else None
        store = open_store()
        lease = stack.enter_context(ExitStack())
        lease.enter_context(store.as_switch(config.lease_ms, config.speed))
        node = Node(config, store, tariff, logs)
        with node.signals.watching(), lease:  # Giving the lease up may wait on the database too.
            await node.run(listeners, sip, http)
