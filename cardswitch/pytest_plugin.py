"""The `switch` fixture, and scenario files as tests.

pytest imports this in every project that has cardswitch installed. So it must load under any
pytest, and import none of our other packages until a test or a scenario file asks for them.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import AsyncIterator, Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from cardswitch.name_clashes import PackageHidden, hidden_by_us, refuse_if_hidden

if TYPE_CHECKING:
    from pluggy import Result

    from cardswitch import Switch
    from loadtest.scenarios.loading import Scenario

_SNIFF_BYTES = 4_000_000  # The longest scenario file, in UTF-32.
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xfe\xff"
_OUR_KEYS = re.compile(rb"[\r\n](steps|cards|tariff):")
# A scenario that has none of these places no call and checks nothing.
_OUR_STEPS = re.compile(
    rb"""[-\s{\[,"'](?:call|press|hear|not_heard|expect|refused|include)["']? *:|- +call\s*$""",
    re.M,
)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("cardswitch").addoption(
        "--cardswitch-connect",
        metavar="HOST:PORT",
        help="run the switch fixture and scenario files against this live switch",
    )
    parser.getgroup("cardswitch").addoption(
        "--cardswitch-sip",
        metavar="TARGET.toml",
        help="run them over SIP, against the switch that this file describes",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("cardswitch_sip"):
        if config.getoption("cardswitch_connect"):
            raise pytest.UsageError("give either --cardswitch-sip or --cardswitch-connect")
        if config.getoption("numprocesses", None) not in (None, 0, 1):
            raise pytest.UsageError("--cardswitch-sip has one far end, so it cannot go with -n")
        from ledger.errors import BadInput
        from loadtest.sip.target import read_target

        try:
            read_target(_target_file(config))
        except BadInput as error:
            raise pytest.UsageError(str(error)) from None
    config.addinivalue_line(
        "markers", "cardswitch(tariff, start, trunks): settings for the `switch` fixture"
    )


def _target_file(config: pytest.Config) -> Path:
    """A test may have changed the working folder."""
    return config.invocation_params.dir / str(config.getoption("cardswitch_sip"))


@pytest.fixture
async def switch(request: pytest.FixtureRequest) -> AsyncIterator[Switch]:
    """A switch, in virtual time, live or over SIP. Our own ledger is audited when the test ends."""
    from cardswitch import connect, simulate

    marker = request.node.get_closest_marker("cardswitch")
    arguments, settings = (marker.args, marker.kwargs) if marker else ((), {})
    address = request.config.getoption("cardswitch_connect")
    over_sip = request.config.getoption("cardswitch_sip")
    if (address or over_sip) and settings.keys() & {"start", "trunks"}:
        pytest.skip("a live switch has its own clock and trunks")
    tariff = arguments[0] if arguments else settings.get("tariff")
    if over_sip:
        from cardswitch import connect_sip

        opening = connect_sip(_target_file(request.config), tariff=tariff, name=request.node.name)
    else:
        opening = connect(address, tariff=tariff) if address else simulate(*arguments, **settings)
    async with opening as opened:
        yield opened


@pytest.hookimpl(trylast=True)
def pytest_sessionstart(session: pytest.Session) -> None:
    """Lets another plugin's `switch` fixture override ours, even if that plugin was loaded first.

    pytest has no public way to do this, so under a version that we do not know it does nothing.
    """
    manager = getattr(session, "_fixturemanager", None)
    if by_node := getattr(manager, "_arg2node2fixturedefs", None):  # pytest 9.2: the first wins.
        by_node.get("switch", {}).get(session, []).sort(key=_is_our_fixture)
    elif by_name := getattr(manager, "_arg2fixturedefs", None):  # Before it, the last wins.
        by_name.get("switch", []).sort(key=_is_our_fixture, reverse=True)


@pytest.hookimpl(hookwrapper=True, tryfirst=True)  # wrapper=True would stop an older pytest.
def pytest_runtest_call(item: pytest.Item) -> Generator[None, Result[None], None]:
    outcome = yield
    if outcome.excinfo and isinstance(outcome.excinfo[1], Exception) and _uses_our_fixture(item):
        outcome.force_exception(_as_reported(outcome.excinfo[1]))


def _as_reported(error: BaseException) -> BaseException:
    """Takes a lone failure out of trio's groups, and skips what a live switch cannot do."""
    try:
        from cardswitch import VirtualTimeOnly
    except PackageHidden as hidden:
        return pytest.fail.Exception(str(hidden), pytrace=False)
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    if isinstance(error, VirtualTimeOnly):
        return pytest.skip.Exception(str(error), _use_item_location=True)
    return error


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    if config.getoption("cardswitch_sip") and terminalreporter.stats.get("passed"):
        from loadtest.sip.script import doubt_about
        from loadtest.sip.target import read_target

        if doubt := doubt_about(read_target(_target_file(config))):
            terminalreporter.write_line(f"cardswitch: {doubt}", yellow=True)


def pytest_exception_interact(report: pytest.CollectReport | pytest.TestReport) -> None:
    """A test may have failed because it got our package when it imported its own."""
    if hidden := hidden_by_us():
        report.sections.append(("cardswitch", "\n".join(hidden)))


def _uses_our_fixture(item: pytest.Item) -> bool:
    """The last definition counts, and the one before it only if it asks for that."""
    fixtures = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    for definition in reversed(fixtures.get("switch", ())):
        if _is_our_fixture(definition):
            return True
        if "switch" not in definition.argnames:
            break
    return False


def _is_our_fixture(definition: pytest.FixtureDef[Any]) -> bool:
    return getattr(definition.func, "__module__", None) == __name__


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """A test that uses our fixture runs under pytest-trio without being marked."""
    if config.pluginmanager.has_plugin("trio"):
        for item in filter(_uses_our_fixture, items):
            if inspect.iscoroutinefunction(getattr(item, "obj", None)):
                item.add_marker("trio")


if hasattr(pytest, "version_tuple"):  # Both this and `file_path` came with pytest 7.

    def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> ScenarioFile | None:
        if file_path.suffix in (".yaml", ".yml") and _is_scenario(file_path):
            return ScenarioFile.from_parent(parent, path=file_path)
        return None


def _is_scenario(path: Path) -> bool:
    """Other tools' YAML has some of our keys too, but not two of them and one of our steps."""
    if ".scenario" in path.suffixes:
        return True
    try:
        with path.open("rb") as file:
            head = file.read(_SNIFF_BYTES)
    except OSError:
        return False
    # Without its zero bytes, ASCII is the same in every encoding that the loader reads.
    text = b"\n" + head.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS)
    return len(set(_OUR_KEYS.findall(text))) >= 2 and bool(_OUR_STEPS.search(text))


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            refuse_if_hidden()
        except PackageHidden as error:
            raise self.CollectError(str(error)) from None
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

    def __init__(self, *, scenario: Scenario, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._scenario = scenario
        self.extra_keyword_matches.update(scenario.spec.tags)

    def runtest(self) -> None:
        import trio

        from loadtest.scenarios.running import run_scenario
        from switch.network import Endpoint, parse_address

        address = self.config.getoption("cardswitch_connect")
        if self.config.getoption("cardswitch_sip"):
            from loadtest.sip.target import read_target

            target = read_target(_target_file(self.config))
            outcome = trio.run(run_scenario, self._scenario, target)
        else:
            endpoint = Endpoint.at(parse_address(address)) if address else None
            outcome = trio.run(run_scenario, self._scenario, endpoint)
        if outcome.status == "skipped":
            pytest.skip("; ".join([outcome.reason, *outcome.not_checked]))
        if outcome.status == "failed":
            pytest.fail(f"{outcome.reason}\n{outcome.timeline}", pytrace=False)
        if outcome.not_checked:
            from cardswitch import NotChecked

            self.warn(NotChecked("\n".join(outcome.not_checked)))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._scenario.document.line(()) - 1, self.name
