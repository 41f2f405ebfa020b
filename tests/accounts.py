"""What the tests of postpaid accounts share."""

from contextlib import closing, contextmanager
from pathlib import Path

from ledger.stores.sqlite import SqliteStore
from switch.tariff.loading import load_tariff
from tests.bench import FRIEND, Bench, at


@contextmanager
def switch_on(tariff, day="2001-01-20"):
    with closing(SqliteStore(Path("cardswitch.db"))) as store:
        bench = Bench(load_tariff(tariff), store, at(f"{day}T12:00:00-07:00"))
        yield bench
        bench.assert_nothing_left()


def talk(bench, seconds, to=FRIEND, keys="", **caller):
    handset = bench.call(keys, access=to, **caller).far_end("answer")
    bench.wait(seconds)
    return handset.hang_up()


def done(cli, *commands):
    for command in commands:
        result = cli(f"account {command} --json")
        assert result.status == 0, result.err
    return result.object


def amounts(invoice, *parts):
    return [line["amount"] for part in parts for line in invoice[part]]


def assert_audited(cli):
    assert not Path("cardswitch.db").exists() or cli("audit --json").object["problems"] == []
