"""`cardswitch compare`"""

import json
from pathlib import Path

import pytest


def write(name, blocking, interval, encoding="utf-8", **more):
    figures = {"mode": "virtual", "calls": 9, "ok": True, "interrupted": False}
    figures |= {"blocking": blocking, "intervals": {"blocking": interval}}
    Path(name).write_text(json.dumps(figures | more), encoding)


@pytest.mark.parametrize(
    ("after", "limit", "verdict", "status"),
    [
        (0.149, "rise blocking=0", "within noise", 0),
        (0.151, "rise blocking=0", "changed", 1),
        (0.151, "fall blocking=0", "changed", 0),
        (0.16, "rise blocking=0.06", "changed", 0),
        (0.16, "rise blocking=60%", "changed", 0),
        (0.16, "rise blocking=59%", "changed", 1),
        (0.1, "rise asr=1", "same", 1),
    ],
)
def test_a_limit_fails_only_on_a_change_beyond_both_it_and_the_noise(
    cli, after, limit, verdict, status
):
    # The arms that face each other are 0.03 and 0.04, so the noise is 0.05.
    write("a.json", 0.1, [0.09, 0.13])
    write("b.json", after, [after - 0.04, 0.9], "utf-16")
    result = cli(f"compare a.json b.json --max-{limit} --json")
    assert (result.object["measures"]["blocking"]["verdict"], result.status) == (verdict, status)


def test_a_figure_with_no_known_noise_is_held_to_its_limit_and_a_failed_run_fails(cli):
    write("a.json", 0, [0, 1], wall_seconds=10)
    write("b.json", 0, [0, 1], wall_seconds=12.5, ok=False)
    assert cli("compare a.json b.json --max-rise wall_seconds=20% --json").object["failures"] == [
        "b.json failed its own checks",
        "wall_seconds rose from 10 to 12.5, which is more than 20%",
    ]


def test_a_limit_that_only_the_noise_excuses_is_named(cli):
    write("a.json", 0.1, [0, 0.5])
    write("b.json", 0.3, [0, 0.5])
    result = cli("compare a.json b.json --max-rise blocking=0.01")
    assert result.status == 0
    assert "0.1 to 0.3, which is more than 0.01. That is within the noise" in result.out


def test_the_start_the_faults_and_a_found_limit_are_compared(cli):
    write("a.json", 0, [0, 1], start="10:00", faults=None, limit={"held": 100})
    write("b.json", 0, [0, 1], start="19:00", faults={}, limit={"held": 70})
    found = cli("compare a.json b.json --max-fall limit.held=20% --json").object
    assert found["settings"] == {"start": ["10:00", "19:00"], "faults": [None, "true"]}
    assert found["failures"] == ["limit.held fell from 100 to 70, which is more than 20%"]


def test_a_replay_has_no_luck_to_hide_a_change_of_price(cli):
    Path("c.csv").write_text("start,from,to,seconds\n2001-01-08 10:00,2085552000,2085550123,60")
    for name, price in {"a": "0.10", "b": "0.09"}.items():
        plan = f'plans.p = {{per_minute = "{price}", increments = [60, 60]}}'
        Path("t.toml").write_text(f'extends = "ldbs-id"\n{plan}')
        replay = cli("load --replay c.csv --tariff t.toml --plan p --json")
        Path(f"{name}.json").write_text(replay.out)
    result = cli("compare a.json b.json --max-fall revenue_total=5%")
    assert "FAILED: revenue_total fell from 0.1 to 0.09" in result.out


def test_another_seed_is_noise_and_another_mix_is_not(cli):
    for name, more in {"a": "", "b": "--seed 2", "c": "--mix busy=0.5"}.items():
        Path(f"{name}.json").write_text(cli(f"load --calls 150 --json {more}").out)
    limits = "--max-fall asr=0 --max-rise asr=0 --max-fall revenue_total=0"
    assert cli(f"compare a.json b.json {limits}").status == 0
    result = cli(f"compare a.json c.json {limits}")
    assert result.status == 1
    for words in ("busy was not set, and is 0.5", "FAILED: asr fell", "FAILED: revenue_total fell"):
        assert words in result.out


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda text: "", "Expecting value"),
        (lambda text: f"{text}\n{text}", "Extra data"),
        (lambda text: "[]", "not an object"),
        (lambda text: '{"trunks": 5}', "mode is missing"),
        (lambda text: text.replace("0.25", "NaN"), "'blocking' is not a number"),
        (lambda text: text.replace("[0, 1]", "[0]"), "not two numbers"),
    ],
)
def test_another_kind_of_file_is_refused(cli, spoil, named):
    write("a.json", 0.25, [0, 1])
    Path("b.json").write_text(spoil(Path("a.json").read_text()))
    cli("compare a.json b.json").complains("b.json", named)
