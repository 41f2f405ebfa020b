"""Requests generated from the OpenAPI document get no 500, and the replies match it.

For a long run, set API_EXAMPLES to the number for each operation, such as 500.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.api import api_of, ok
from tests.servers import RawClient

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
REAL_CARD = '[parameters]\n"path.card" = "C000001"\n'
REAL_CALL = '[[operations]]\ninclude-operation-id = "{}"\nparameters.call = "{}"\n'
LONG = os.environ.get("API_EXAMPLES")


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sqlite", "postgres"] if LONG else ["sqlite"])
def test_generated_requests(kind, servers, request):
    if kind == "postgres":
        servers.ledger = request.getfixturevalue("postgres").empty_ledger()
    node = servers.switch("--http :0 --key-file key --drain 0s")
    with api_of(node) as api, RawClient(node.address) as phone:
        [card] = ok(api.post("/cards", json={"balance": "5", "callers": 2}), 201)["cards"]
        settled, live = (phone.talk(card["code"], line)["call"] for line in (1, 2))
        ok(api.delete(f"/calls/{settled}"))
        # Only a real id gets the replies whose shape matters most.
        (servers.folder / "schemathesis.toml").write_text(
            REAL_CARD + REAL_CALL.format("record", settled) + REAL_CALL.format("hangup", live)
        )
        phases = "examples,coverage,fuzzing" if LONG else "examples,fuzzing"
        options = (
            f"run http://{node.addresses['http']}/api/openapi.json --seed 1 --phases {phases}"
            f" --max-examples {LONG or 2} --checks {CHECKS},response_schema_conformance"
            " --exclude-path /api/events --generation-database none --suppress-health-check all"
        )
        run = subprocess.run(
            [Path(sys.executable).with_name("schemathesis"), *options.split()],
            cwd=servers.folder,
            env=os.environ | {"NO_PROXY": "*"},
            capture_output=True,
            text=True,
            timeout=3600 if LONG else 120,
        )
    print(run.stdout, run.stderr)
    assert run.returncode == 0
    node.stop()
    assert not node.logged("request_failed")
