"""On plan 1plus of ldbs-id, a minute or part of one costs $0.15."""

from pathlib import Path

REPLAY = "load --replay calls.csv --tariff ldbs-id --plan 1plus"


def write(header, *charges):
    rows = (
        f"2085550100,208555012{n},2001-01-08 10:0{n}:00,{60 * (n + 1)},{charge}\n"
        for n, charge in enumerate(charges)
    )
    Path("calls.csv").write_text(f"from,to,start,seconds,{header}\n" + "".join(rows))


def test_the_differences_are_reported_and_do_not_fail_the_run(cli):
    write("cost", "0.15", "0.37", "0.44")
    result = cli(f"{REPLAY} --json")
    assert (result.status, result.object["revenue_total"]) == (0, "0.90")
    assert result.object["charges"] == {
        "billed": "0.96",
        "due": "0.90",
        "overcharged": "0.07",
        "undercharged": "0.01",
        "findings": 2,
        "kinds": {"overcharged": 1, "undercharged": 1},
    }
    assert "replay earned" not in result.err
    reconciled = cli("reconcile --calls calls.csv --tariff ldbs-id --plan 1plus").out
    assert cli(REPLAY).out.endswith(reconciled)


def test_a_replay_that_earns_less_than_is_due_says_so(cli):
    write("Betrag", "0.15", "0.30")
    result = cli(f"{REPLAY} --column charge=Betrag --trunks 1")
    assert "0 findings in 2 rows" in result.out
    assert "The replay earned $0.15, and $0.45 is due" in result.out


def test_charges_that_cannot_be_read_are_named_and_the_calls_still_play(cli):
    write("cost", "0.15", "free")
    result = cli(f"{REPLAY} --json")
    assert (result.status, result.object["answered"], result.object["charges"]) == (0, 2, None)
    assert "not compared: calls.csv: row 3, column charge" in result.err
    assert "not compared" not in cli(f"{REPLAY} --ignore cost").out


def test_plans_that_are_not_replayed_are_named(cli):
    write("plan", "A")
    assert "not replayed: each row's own plan" in cli(REPLAY).err
