"""The OpenAPI document, made from the operations."""

import re
from collections.abc import Sequence
from typing import Any

from msgspec import json

from switch.http.errors import CONFLICT, JSON, STATUSES
from switch.http.operation import KEY_HEADER, KEY_PATTERN, PATH_PATTERNS, Operation
from switch.http.shapes import Failure

_REFERENCE = "#/components/schemas/{name}"
_EXAMPLES = {"card": "C000001", "call": "c1-1-1"}


def document(operations: Sequence[Operation]) -> dict[str, Any]:
    replies = [each.reply for each in operations if not isinstance(each.reply, str)]
    types = [Failure, *replies, *(each.takes for each in operations)]
    references, schemas = json.schema_components(types, ref_template=_REFERENCE)
    schema_of = dict(zip(types, references, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for operation in operations:
        takes = schemas[operation.takes.__name__]
        entry = _entry(operation, takes, schema_of)
        paths.setdefault(operation.path, {})[operation.method.lower()] = entry
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "cardswitch",
            "version": "1",
            "description": "Amounts are decimal strings of dollars. Replies may gain keys.",
        },
        "paths": paths,
        "security": [{"token": []}, {}],
        "components": {
            "schemas": schemas,
            "responses": _failures(schema_of[Failure]),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _entry(operation: Operation, takes: dict[str, Any], schema_of: dict[Any, Any]) -> Any:
    parameters = [
        _parameter(name, "path", {"type": "string", "pattern": PATH_PATTERNS[name]}, True)
        | {"example": _EXAMPLES[name]}
        for name in re.findall(r"{(\w+)}", operation.path)
    ]
    if operation.writes:
        parameters.append(
            _parameter(KEY_HEADER, "header", {"type": "string", "pattern": KEY_PATTERN})
        )
    if isinstance(operation.reply, str):
        content = {operation.reply: {"schema": {"type": "string"}}}
    else:
        content = {JSON: {"schema": schema_of[operation.reply]}}
    entry: dict[str, Any] = {
        "operationId": operation.name,
        "summary": operation.summary,
        "parameters": parameters,
        "responses": {
            str(operation.status): {"description": "Done", "content": content},
            **{status: {"$ref": f"#/components/responses/{status}"} for status in _failures({})},
        },
    }
    if operation.has_body:
        body = {JSON: {"schema": schema_of[operation.takes]}}
        entry["requestBody"] = {"required": bool(takes["required"]), "content": body}
    else:
        for name, schema in takes["properties"].items():
            parameters.append(_parameter(name, "query", _never_null(schema)))
    return entry


def _parameter(name: str, place: str, schema: Any, required: bool = False) -> dict[str, Any]:
    return {"name": name, "in": place, "required": required, "schema": schema}


def _never_null(schema: dict[str, Any]) -> Any:
    """A query has no null: the parameter is left out."""
    return next((kind for kind in schema.get("anyOf", ()) if kind.get("type") != "null"), schema)


def _failures(schema: Any) -> dict[str, Any]:
    reasons = {CONFLICT: ["the ledger's reason, such as card_blocked"]}
    for reason, status in STATUSES.items():
        reasons.setdefault(status, []).append(reason)
    return {
        str(status): {"description": ", ".join(names), "content": {JSON: {"schema": schema}}}
        for status, names in sorted(reasons.items())
    } | {"431": {"description": "The URL and the headers are too long. It has no body"}}
