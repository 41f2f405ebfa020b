"""`cardswitch console`, as a process."""

import json
import os
import re
import signal
import socket

from loadtest.load.background import background_profiles
from tests.bench import one_plan, usd
from tests.servers import PATIENCE_SECONDS, RawClient, eventually, get


def test_it_serves_a_card_and_callers_and_leaves_nothing_behind(servers, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    process = servers.cardswitch(
        "console --http 127.0.0.1:0", env=os.environ | {"TMPDIR": str(scratch)}
    )
    eventually(lambda: "Ctrl-C" in process.log.read_text() or process.poll() is not None)
    said = process.log.read_text()
    [http], [wire] = re.findall(r"http://(\S+)/", said), re.findall(r"--connect (\S+)", said)
    with RawClient(wire) as client:
        call = client.talk(re.search(r"key ([\d ]+),", said)[1].replace(" ", ""))["call"]

        def listed():
            return {each["call"] for each in json.loads(get(http, "/api/calls")[1])["calls"]}

        assert call in listed()
        eventually(lambda: listed() - {call})
        assert list(scratch.iterdir())
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 0
    assert (process.log.read_text(), list(scratch.iterdir())) == (said, [])


def test_those_who_run_dry_have_two_minutes_or_one():
    faces = [profile.dry_face for profile in background_profiles(one_plan("0.10", "0.25"))]
    assert faces == [usd("0.45"), usd("0.35")]


def test_it_says_why_it_cannot_start(cli):
    cli("console --http 0.0.0.0:0").complains("not loopback")
    cli("console --tariff usadigital-fl").complains("not for cards")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cli(f"console --http 127.0.0.1:{taken.getsockname()[1]}").complains("cannot listen")
