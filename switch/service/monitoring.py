"""The HTTP endpoints: /metrics, /healthz and /readyz. They answer even if the event loop hangs."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder

from ledger.errors import BadInput
from switch.network import Address
from switch.service.metrics import Metrics

MAX_REQUESTS = 16
REQUEST_SECONDS = 5

Check = Callable[[], str | None]  # What is wrong, if anything.


@contextmanager
def monitoring(
    address: Address,
    metrics: Metrics,
    health: Check = lambda: None,
    readiness: Check = lambda: None,
) -> Iterator[Address]:
    registry = CollectorRegistry()
    registry.register(metrics)
    ProcessCollector(registry=registry)
    checks: dict[str, Check] = {"/healthz": health, "/readyz": lambda: health() or readiness()}
    slots = threading.Semaphore(MAX_REQUESTS)

    class Handler(BaseHTTPRequestHandler):
        timeout = REQUEST_SECONDS

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                encode, content_type = choose_encoder(self.headers.get("Accept", ""))
                self._reply(200, encode(registry), content_type)
            elif path in checks:
                fault = checks[path]()
                self._reply(503 if fault else 200, f"{fault or 'ok'}\n".encode())
            else:
                self._reply(404, b"Try /metrics, /healthz or /readyz.\n")

        def _reply(self, status: int, body: bytes, content_type: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET

        def verify_request(self, *arguments: Any) -> bool:
            return slots.acquire(blocking=False)

        def finish_request(self, request: Any, client_address: Any) -> None:
            try:
                super().finish_request(request, client_address)
            except OSError:
                pass  # The scraper hung up.
            finally:
                slots.release()

    try:
        server = Server(address, Handler)
    except OSError as error:
        raise BadInput(f"cannot serve metrics on {address}: {error.strerror}") from None
    with server:
        threading.Thread(
            target=server.serve_forever, args=[0.2], name="metrics", daemon=True
        ).start()
        try:
            yield Address(address.host, server.server_port)
        finally:
            server.shutdown()
