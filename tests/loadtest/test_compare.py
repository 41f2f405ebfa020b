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
