"""`cardswitch calls` and `hangup`, against real nodes."""

import signal

from tests.bench import CODE
from tests.servers import RawClient


def test_one_switch(servers, cli):
    node = servers.switch()
    at = f"--connect {node.address}"
    assert cli(f"calls {at}").out == "0 calls in progress\n"
    with RawClient(node.address) as client:
        client.command("issue", codes=[CODE], balance="5")
        call = client.talk(CODE)["call"]
        assert cli(f"calls {at}").out.splitlines()[1].split()[:5] == [
            call,
            "C000001",
            "2085550100",
            "2085550123",
            "talking",
        ]
        assert cli(f"hangup {call} {at}").out.startswith(f"Ended {call} on C000001 after ")
        assert client.until("release")["reason"] == "operator_hangup"
        client.until("closed")
    cli(f"hangup {call} {at}").complains("already ended")
    cli(f"hangup c9-9-9 {at}").complains("no call c9-9-9")
    assert node.metric('cutoffs_total{reason="operator_hangup"}') == 1
    servers.assert_clean()


def test_any_node_lists_and_ends_the_calls_of_all(servers, postgres, cli):
    servers.ledger = postgres.empty_ledger()
    one, two = (servers.switch("--key-file key") for _ in range(2))
    with RawClient(one.address) as near, RawClient(two.address) as far:
        near.command("issue", codes=[CODE], balance="20", callers=4)
        calls = [client.talk(CODE, line)["call"] for client in (near, far) for line in (1, 2)]
        for node in (one, two):
            listed = cli(f"calls --json --connect {node.address}").objects
            assert [(c["call"], c["state"]) for c in listed] == [(c, "talking") for c in calls]
        # Each has cost $0.59 and its first minute, and has posted nothing yet.
        assert [c.command("show", card="C1")["balance"] for c in (near, far)] == ["17.24"] * 2
        for limit in (1, 2, 3):
            paged, after = [], ""
            while after is not None:
                page = far.command("calls", limit=limit, after=after)
                assert (page["total"], page["missing"]) == (4, [])
                paged, after = paged + [call["call"] for call in page["calls"]], page["next"]
            assert paged == calls

        record = cli(f"hangup {calls[2]} --json --connect {one.address}").object
        release = far.until("release")
        assert (release["call"], release["reason"]) == (calls[2], "operator_hangup")
        assert round(float(record["seconds"]) * 1000) == release["talk_ms"]
        assert far.command("hangup", call=calls[2], key="again") == record
        cli(f"hangup {calls[2]} --connect {one.address}").complains("already ended")

        two.process.send_signal(signal.SIGSTOP)
        near.send("command", id=7, command={"type": "hangup", "call": calls[3]})
        partial = cli(f"calls --json --connect {one.address}")
        assert (partial.status, [call["call"] for call in partial.objects]) == (1, calls[:2])
        assert "did not answer" in partial.err
        assert near.until("refused", id=7)["reason"] == "node_silent"
        two.process.send_signal(signal.SIGCONT)
        assert near.command("calls")["total"] == 3  # A hang-up that was given up is not acted on.
    for node in (one, two):
        node.stop()
    servers.assert_clean()
