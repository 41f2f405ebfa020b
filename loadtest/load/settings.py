"""The traffic that a run was asked for, spelt as its options are."""

from collections.abc import Iterator

from pydantic import BaseModel

from ledger.dates import DAY_MS, HOUR_MS, MINUTE_MS
from ledger.money import format_amount
from loadtest.load.profile import Profile, Spike
from switch.files.times import format_duration

_DURATIONS = ("duration", "ramp", "talk", "ring", "key", "redial_wait")
_AMOUNTS = ("face", "dry_face")


def settings_of(profile: Profile) -> dict[str, str]:
    """Those that are not at their defaults. The mix's keys are beside the others."""
    return {name: _text(name, value) for name, value in _changed(profile)}


def duration_text(duration_ms: int) -> str:
    for unit, unit_ms in (("d", DAY_MS), ("h", HOUR_MS), ("m", MINUTE_MS)):
        if duration_ms and not duration_ms % unit_ms:
            return f"{duration_ms // unit_ms}{unit}"
    return format_duration(duration_ms)


def _changed(model: BaseModel) -> Iterator[tuple[str, object]]:
    for name, field in type(model).model_fields.items():
        if isinstance(value := getattr(model, name), BaseModel):
            yield from _changed(value)
        elif value != field.get_default(call_default_factory=True):
            yield name, value


def _text(name: str, value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() if name in _DURATIONS:
            return duration_text(value)
        case int() if name in _AMOUNTS:
            return format_amount(value)
        case float():
            return f"{value:.12g}"
        case Spike():
            return f"{duration_text(value.at)},{duration_text(value.lasts)},{value.times:g}"
        case tuple():
            return " ".join(_text(name, each) for each in value)
        case dict():
            return ",".join(f"{key}:{_text(name, each)}" for key, each in value.items())
    return str(value)
