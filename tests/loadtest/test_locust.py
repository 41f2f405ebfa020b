"""In processes of their own, because Locust patches the standard library for gevent."""

import json
import subprocess
import sys
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from tests.servers import free_port

LOCUSTFILE = Path(__file__).parents[2] / "examples/locustfile.py"


def test_a_master_and_two_workers_count_what_the_ledger_has(servers):
    switch, port = servers.switch("--speed 60"), free_port()
    locust = sys.executable, "-m", "locust", "-f", LOCUSTFILE
    # A headless master gives its workers only half a second to hang up and report.
    run = f"--autostart --autoquit 1 --web-host 127.0.0.1 --web-port {free_port()} --json"
    run += f" --expect-workers 2 -u 40 -r 40 -t 5s --host {switch.address}"
    master = servers.start(
        *locust, *f"--master --master-bind-host 127.0.0.1 --master-bind-port {port} {run}".split()
    )
    for _ in range(2):
        servers.start(*locust, "--worker", "--master-host", "127.0.0.1", "--master-port", port)
    assert master.wait(60) == 0, master.log.read_text()

    output = master.log.read_text()
    stats = json.JSONDecoder().raw_decode(output[output.index("[\n") :])[0]
    counted = {row["name"]: row["num_requests"] for row in stats if row["method"] == "call"}
    assert counted == Counter(call.reason for call in servers.records())
    assert sum(counted.values()) > 80
    [setup] = [row for row in stats if row["method"] == "setup"]
    assert setup["num_requests"] > 80
    assert setup["total_response_time"] > 0
    servers.assert_clean()


def test_hanging_up_before_the_greeting_is_no_failure_but_congestion_is():
    script = """
from locust.env import Environment
from loadtest.load.under_locust import _Reporter
from types import SimpleNamespace as Thing
environment = Environment()
environment.events.request.add_listener(lambda name, **rest: print(name))
reporter = _Reporter(Thing(clock=Thing(speed=1)), environment)
for reason in ("abandoned", "congestion"):
    reporter.disconnected(False, reason)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "congestion\n"


def test_installing_it_disturbs_neither_pytest_nor_trio():
    assert find_spec("locust")
    assert "gevent.monkey" not in sys.modules
