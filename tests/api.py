"""A client of a live switch's HTTP API."""

import json
from contextlib import contextmanager

import httpx

from tests.servers import PATIENCE_SECONDS


@contextmanager
def api_of(node, scheme="http", verify=False):
    url = f"{scheme}://{node.addresses['http']}/api"
    with httpx.Client(
        base_url=url, timeout=PATIENCE_SECONDS, trust_env=False, verify=verify
    ) as client:
        yield client


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refusal(response):
    error = response.json()["error"]
    return response.status_code, error["reason"], error["field"]


def events_in(lines):
    return (json.loads(line[5:]) for line in lines if line.startswith("data:"))


def every_page(api, path, name, **query):
    """Two at a time."""
    found, after = [], {}
    for _ in range(100):
        page = ok(api.get(path, params=query | after | {"limit": 2}))
        found += page[name]
        if page["next"] is None:
            return found
        after = {"after": page["next"]}
    raise AssertionError("the pages never end")
