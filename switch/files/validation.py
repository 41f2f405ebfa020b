"""The shared parts of checking a structured file: field types, and one line for any fault."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, TypeVar, cast, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from ledger.errors import BadInput, quoted, suggestion
from ledger.money import parse_amount, parse_fixed
from switch.files.text import read_text
from switch.files.times import parse_date, parse_duration, parse_zone

M = TypeVar("M", bound=BaseModel)
KeyPath = tuple[str | int, ...]

MAX_TOML_CHARACTERS = 2_000_000
WHOLE_PPM = 1_000_000  # 100%, in parts per million.
_EXPECTED = {
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "tuple_type": "a list",
    "list_type": "a list",
    "frozen_set_type": "a list",
    "string_type": "text",
}


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def plain_copy(model: M) -> M:
    """The fields alone, for a hot path: plain attributes are read several times as fast."""
    return cast(M, SimpleNamespace(**dict(model)))


def from_text(parse: Callable[[str], object]) -> PlainValidator:
    """Validate a field with one of our own parsers. A bare number reaches it as exact text."""

    def validate(value: object) -> object:
        if isinstance(value, Decimal) and abs(value.adjusted()) < 30:
            return parse(f"{value:f}")
        if isinstance(value, dict | list):
            raise BadInput("expected a single value")
        return parse(str(value))

    return PlainValidator(validate, json_schema_input_type=str | float)


def _parse_percent(text: str) -> int:
    ppm = parse_fixed(text.strip().removesuffix("%"), 4)
    if ppm > WHOLE_PPM:
        raise BadInput(f"{quoted(text)} is more than 100 percent")
    return ppm


Micros = Annotated[int, from_text(parse_amount)]
Percent = Annotated[int, from_text(_parse_percent)]
DurationMs = Annotated[int, from_text(parse_duration)]
Day = Annotated[date, from_text(parse_date)]
Zone = Annotated[ZoneInfo, from_text(parse_zone)]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_CHARACTERS)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: not valid TOML: {error}") from None


def validate(
    model: type[M], data: object, where: Callable[[KeyPath], str], context: object = None
) -> M:
    """`where` names the file, and the line or key, in which a path of keys was written."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as invalid:
        # A misspelt key is also a missing one, and the misspelling is the news.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = tuple(key for key in error["loc"] if key != "[key]")
    if error["type"] == "extra_forbidden":
        message = f"unknown key {quoted(path[-1])}{suggestion(str(path[-1]), _keys(model, path))}"
    elif error["type"] == "missing":
        message = f"{quoted(path[-1])} is missing" if isinstance(path[-1], str) else "is too short"
    elif error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] in _EXPECTED:
        message = f"expected {_EXPECTED[error['type']]}"
    else:
        message = f"{error['msg'].replace('Input should', 'should')}, not {quoted(error['input'])}"
    raise BadInput(f"{where(path)}: {message}")


def key_path(path: Sequence[str | int]) -> str:
    """As in `taxes[2].percent`, counting from 1."""
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)
    return "".join(parts).lstrip(".")


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys that were allowed where the last one of `path` stands."""
    for key in path[:-1]:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if key in fields:
            model = next(_models_in(fields[str(key)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
