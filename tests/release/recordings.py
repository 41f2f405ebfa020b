"""What a release did, and whether today's code still does at least that."""

import json
from pathlib import Path

HERE = Path(__file__).parent
INPUTS = HERE / "inputs"
RELEASES = sorted(path.parent.name for path in HERE.glob("*/commands.json"))
ANYTHING = "<anything>"
# Results that a release got wrong, each as `breaks` words it.
_TWO_REQUESTS = (  # Florida charges $0.25 for the call, and not for each request (7.4.1).
    "cardswitch rate --tariff usadigital-fl --to 1-555-1212 --start '2001-01-08 10:00'"
    " --seconds 30 --requests 2 --with operator --json: /json/0"
)
CORRECTED = {
    f"{_TWO_REQUESTS}/total was '1.75' and is '1.50'",
    f"{_TWO_REQUESTS}/lines/0/amount was '0.50' and is '0.25'",
}


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


def any_like(value):
    """Stands in a recording for a value of which only the type is promised."""
    return f"<any {type(value).__name__}>"


def loosened(value, keys):
    """The value, with `any_like` under each of these keys, at any depth."""
    if isinstance(value, dict):
        return {k: any_like(v) if k in keys else loosened(v, keys) for k, v in value.items()}
    return [loosened(item, keys) for item in value] if isinstance(value, list) else value


def breaks(was, now, place=""):
    """Each way in which `now` falls short of `was`. A map may gain keys, and nothing else moves."""
    if was in (ANYTHING, any_like(now)):
        return []
    if isinstance(was, dict) and isinstance(now, dict):
        gone = [f"{place}/{key} is gone" for key in was if key not in now]
        pairs = [(key, was[key], now[key]) for key in was if key in now]
    elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        gone, pairs = [], zip(range(len(was)), was, now, strict=True)
    else:
        same = type(was) is type(now) and was == now
        return [] if same else [f"{place} was {was!r} and is {now!r}"]
    return gone + [each for key, *pair in pairs for each in breaks(*pair, f"{place}/{key}")]


def assert_kept(was, now, place=""):
    found = [each for each in breaks(was, now, place) if each not in CORRECTED]
    assert not found, "\n".join(found)
