"""The `switch` fixture, and scenario files as tests.

pytest imports this in every project that has cardswitch installed, so the rest waits until needed.
"""

import inspect
import re
from collections.abc import AsyncIterator, Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from cardswitch import Switch
    from loadtest.scenarios.loading import Scenario

_SNIFF_CHARACTERS = 100_000


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("cardswitch").addoption(
        "--cardswitch-connect",
        metavar="HOST:PORT",
        help="run the switch fixture and scenario files against this live switch",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "cardswitch(tariff, start, trunks): settings for the `switch` fixture"
    )


@pytest.fixture
async def switch(request: pytest.FixtureRequest) -> "AsyncIterator[Switch]":
    """A switch, in virtual time or live, whose ledger is audited when the test ends."""
    from cardswitch import connect, simulate

    marker = request.node.get_closest_marker("cardswitch")
    arguments, settings = (marker.args, marker.kwargs) if marker else ((), {})
    address = request.config.getoption("cardswitch_connect")
    if address and settings.keys() & {"start", "trunks"}:
        pytest.skip("a live switch has its own clock and trunks")
    async with connect(address) if address else simulate(*arguments, **settings) as opened:
        yield opened


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Takes a lone failure out of trio's groups, and skips what a live switch cannot do."""
    try:
        return (yield)
    except Exception as raised:
        if not _uses_our_fixture(item):
            raise
        error: BaseException = raised
    from cardswitch import VirtualTimeOnly

    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    if isinstance(error, VirtualTimeOnly):
        pytest.skip(str(error))
    raise error


def _uses_our_fixture(item: pytest.Item) -> bool:
    if not isinstance(item, pytest.Function):
        return False
    definitions = item._fixtureinfo.name2fixturedefs.get("switch", ())
    return any(definition.func.__module__ == __name__ for definition in definitions)


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """A test that uses our fixture runs under pytest-trio without being marked."""
    if config.pluginmanager.has_plugin("trio"):
        for item in filter(_uses_our_fixture, items):
            if inspect.iscoroutinefunction(getattr(item, "obj", None)):
                item.add_marker("trio")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> "ScenarioFile | None":
    if file_path.suffix in (".yaml", ".yml") and _is_scenario(file_path):
        return ScenarioFile.from_parent(parent, path=file_path)
    return None


def _is_scenario(path: Path) -> bool:
    """Other tools' YAML has `steps` too, but not beside `cards` or `tariff`."""
    from ledger.errors import BadInput
    from switch.files.text import open_text

    try:
        with open_text(path) as file:
            keys = set(re.findall(r"^(\w+):", file.read(_SNIFF_CHARACTERS), re.MULTILINE))
    except BadInput:
        return False
    return len(keys & {"steps", "cards", "tariff"}) >= 2 or ".scenario" in path.suffixes


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from ledger.errors import BadInput
        from loadtest.scenarios.loading import Loader

        try:
            scenarios = Loader().load(self.path)
        except BadInput as error:
            raise self.CollectError(str(error)) from None
        for scenario in scenarios:
            yield ScenarioItem.from_parent(self, name=scenario.name, scenario=scenario)


class ScenarioItem(pytest.Item):
    obj = None  # pytest-trio's trio_mode reads this from every item.

    def __init__(self, *, scenario: "Scenario", **arguments: Any) -> None:
        super().__init__(**arguments)
        self._scenario = scenario
        self.extra_keyword_matches.update(scenario.spec.tags)

    def runtest(self) -> None:
        import trio

        from loadtest.scenarios.running import run_scenario
        from switch.network import Endpoint, parse_address

        address = self.config.getoption("cardswitch_connect")
        endpoint = Endpoint.at(parse_address(address)) if address else None
        outcome = trio.run(run_scenario, self._scenario, endpoint)
        if outcome.status == "skipped":
            pytest.skip(outcome.reason)
        if outcome.status == "failed":
            pytest.fail(f"{outcome.reason}\n{outcome.timeline}", pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._scenario.document.line(()) - 1, self.name
