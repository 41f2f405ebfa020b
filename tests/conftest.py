import json
import os
import sys
from contextlib import closing
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from cardswitch.cli import main
from ledger.stores.memory import MemoryStore
from ledger.stores.opening import open_store

pytest_plugins = ["tests.pace"]

# Or every worker, and every process that a test starts, would compile the project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

pytest.register_assert_rewrite("tests.accounts", "tests.bench", "tests.servers", "tests.traffic")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def postgres():
    from tests.servers import PostgresServer

    with PostgresServer() as server:
        yield server


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def store(request, tmp_path):
    if request.param == "memory":
        store = MemoryStore()
    elif request.param == "sqlite":
        store = open_store(str(tmp_path / "ledger.db"), create=True)
    else:
        store = open_store(
            request.getfixturevalue("postgres").empty_ledger(), tmp_path / "key", create=True
        )
    with closing(store):
        yield store


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def objects(self):
        assert self.status in (0, 1), self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def object(self):
        [only] = self.objects
        return only

    def complains(self, *words):
        assert (self.status, self.out) == (2, "")
        assert len(self.err.splitlines()) == 1
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `cardswitch` in an empty folder. The first argument is split into words."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CARDSWITCH_LEDGER", raising=False)
    monkeypatch.delenv("CARDSWITCH_KEY_FILE", raising=False)

    def run(words, *more):
        status = main([*words.split(), *map(str, more)])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def servers(tmp_path):
    from tests.servers import Servers

    servers = Servers(tmp_path)
    yield servers
    servers.stop_all()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"NO_SKIPS is set: {report.longrepr}"
    return report
