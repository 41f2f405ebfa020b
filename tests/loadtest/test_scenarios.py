import json
import re
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pytest
import yaml

from ivr.prompts import VALUES, phrasebook
from ledger.books import Books
from loadtest.scenarios import schema
from tests.bench import CASES, CODE, VISA

PROJECT = Path(__file__).parents[2]
LIBRARY = PROJECT / "examples/scenarios"
DRY = (CASES / "payphone_runs_dry.yaml").read_text()
START = "cards: {a: {balance: 5}}\nsteps:\n  - call\n"


@pytest.fixture
def run(cli):
    def run(content, options=""):
        Path("s.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli(f"run s.yaml {options}")

    return run


def test_the_library_hears_every_prompt(cli):
    result = cli("run --verbose", LIBRARY, CASES)
    assert result.status == 0
    assert set(re.findall(r"hears (\w+):", result.out)) == set(phrasebook().templates)
    assert CODE not in result.out
    assert VISA not in result.out


@pytest.mark.parametrize(
    ("right", "wrong", "reason"),
    [
        (
            "balance: 0.00",
            "balance: 0.001",
            "s.yaml:20: card alice: balance: expected 0.001, got 0.00",
        ),
        (
            "at: 120s",
            "at: 121s",
            "s.yaml:18: caller heard low_balance: at: expected 121s, got 120s",
        ),
        ("minutes: 3", "minutes: 4", "minutes: expected 4, got 3"),
        (
            "hear: number_blocked",
            "hear: busy",
            "s.yaml:14: caller expected to hear busy, but heard number_b",
        ),
        ("press: 1-208-555-0123#", "answer", "expected the line to be ringing"),
        ("- answer", "- answer: 61s", "call ended before the far end answers"),
        ("- hangup", "- not_heard: welcome", "expected not to hear welcome"),
        ("- hangup", "- expect: {units: 1}", "units: expected 1, got 0"),
        ("- hangup", "- expect: {line: talking}", "state: expected talking, got ivr"),
        (
            "- hangup",
            "- expect: {record: {lines: {usage: 0.30}}}",
            "lines: expected {usage: 0.30}, got",
        ),
        ("- hangup", "- adjust: -1", "adjust was refused as insufficient_balance"),
        ("- hangup", "- block: {refused: too_late}", "but it was done"),
        ("- hangup", "- hangup\n  - press: 1#", "the line has closed"),
    ],
)
def test_a_failure_says_where_and_why_with_the_timeline(run, right, wrong, reason):
    result = run(DRY.replace(right, wrong))
    assert result.status == 1
    assert reason in result.out
    assert re.search(r"\$1.24 +caller +hears enter_number", result.out)


def test_a_step_that_can_never_happen_fails_even_in_an_outage(run):
    assert run(START + "  - ledger: down\n  - press: <a>#\n  - hear: balance").status == 1


def test_a_scenario_that_checks_nothing_fails(run):
    result = run(START)
    assert (result.status, "checks nothing" in result.out) == (1, True)


def test_the_ledger_is_audited_afterwards(run, monkeypatch):
    post = Books.post
    monkeypatch.setattr(Books, "post", lambda *a, **k: post(*a[:4], "breakage", *a[5:], **k))
    assert "the audit failed: card C000001, entry 1" in run(DRY).out


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (START + "  - press: ##", 's.yaml:4: YAML takes # for a comment, so quote it: press: "##"'),
        (START + "  - {press: ##}", "quote it"),
        (START + "  - press: *", "quote it"),
        (START + "  - press:", "quote it"),
        (
            START + "  - press: 12x",
            "s.yaml:4: press: a keypad has 0 to 9, * and #, but this presses 'x'",
        ),
        (START + "  - press: <b>#", "no card 'b'"),
        (START + "  - anser", "unknown key 'anser'; did you mean 'answer'"),
        (
            START + "  - hear: enter_cod",
            "s.yaml:4: prompt: there is no prompt 'enter_cod'; did you mean",
        ),
        (START + "  - hear:\n      prompt: busy\n      att: 1s", "s.yaml:6: att: unknown key"),
        (START + "  - hear: {prompt: busy, minutes: 1}", "busy has no value 'minutes'"),
        (START + "  - expect: {card: a}", "checks nothing"),
        (START + "  - expect: {card: b, balance: 1}", "no card 'b'"),
        (START + "  - expect: {record: {reason: bussy}}", "did you mean 'busy'"),
        (START + "  - {as: bob, hangup: true}", "'bob' has not called"),
        (START + "  - {hangup: true, wait: 1s}", "one thing"),
        (START + "  - hangup: false", "no value but true"),
        (START + "  - wait: soon", "not a duration"),
        (START + "steps: []", "s.yaml:4: the key 'steps' is given twice"),
        (START + "tarif: demo", "did you mean 'tariff'"),
        (START + "tariff: nope", "s.yaml:4: tariff: 'nope'"),
        (START + "start: never", "s.yaml:4: start:"),
        (START + "examples: [{x: 1}]", "nothing uses <x>"),
        (START.replace("balance: 5", "balance: 5, plan: ZZZ"), "no plan 'ZZZ'"),
        (START + "\t- call", "not valid YAML"),
        (START + "name: \0", "s.yaml"),
        ("", "no scenario"),
        ("- call", "expected a table"),
        ("[" * 30 + "]" * 30, "nested deeper than the limit"),
        ("[" * 100_000, "nest"),  # The YAML library may be the first to refuse.
        ("a: &a [*a]", "no anchor"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)),
            "nested deeper",
        ),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "100,000",
        ),
        ("#" * 1_000_001, "limit"),
    ],
    ids=lambda value: value.removeprefix(START)[:40].replace("\0", ""),
)
def test_a_fault_in_a_file_is_one_line(run, text, complaint):
    run(text).complains(complaint)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_windows_files_give_the_same_result(run, encoding):
    text = DRY.replace("at: 180s", "at: 181s")
    assert run(text.replace("\n", "\r\n").encode(encoding), "--json") == run(text, "--json")


def test_selection(cli):
    def names(options):
        return [outcome["name"] for outcome in cli(f"run --json {options}", LIBRARY).objects]

    assert names("--tag long") == names("-k SIX") == ["Any call ends at six hours"]
    assert len(names("--tag expiry")) == 3
    cli("run --tag long --skip-tag cut-off", LIBRARY).complains("no scenario matches")


def test_junit(run):
    failing = DRY.replace("name: A", "name: <b> & A").replace("at: 180s", "at: 1s")
    assert run(f"{DRY}---\n{failing}", "--junit out/junit.xml").status == 1
    [suite] = ElementTree.parse("out/junit.xml").getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [len(case) for case in suite] == [0, 1]
    assert suite[1].get("name").startswith("<b> & A")
    assert "expected 1s, got 180s" in suite[1][0].get("message")


def test_the_shipped_schema_takes_the_library_and_refuses_typos():
    shipped = json.loads((PROJECT / "cardswitch/scenario.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(shipped)
    for path in [*LIBRARY.glob("*.yaml"), *CASES.glob("*.yaml")]:
        for document in yaml.safe_load_all(path.read_text()):
            validator.validate(json.loads(json.dumps(document, default=str)))
    for step in ["anser", {"hear": "enter_cod"}, {"expect": {"balanse": 1}}]:
        assert not validator.is_valid({"steps": [step]})
    current = schema.json_schema()["$defs"]
    assert shipped["$defs"]["Step"]["properties"].keys() == current["Step"]["properties"].keys()
    assert all(f'"{name}"' in json.dumps(shipped) for name in phrasebook().templates)


def test_every_value_of_a_prompt_can_be_expected():
    assert {name for names in VALUES.values() for name in names} < schema.Hear.model_fields.keys()
