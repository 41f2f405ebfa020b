"""`python -m benchmarks [NAME...]`. Exits with 1 if a target is missed."""

import os
import platform
import sys
from importlib import import_module

import click

NAMES = (
    "virtual",
    "scaling",
    "live",
    "overload",
    "console",
    "cluster",
    "fees",
    "files",
    "sip",
    "caller",
    "queries",
    "invoices",
)


@click.command(help=f"Run these benchmarks, or all: {', '.join(NAMES)}.")
@click.argument("names", type=click.Choice(NAMES), nargs=-1)
def main(names: tuple[str, ...]) -> None:
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    missed = False
    for name in names or NAMES:
        print(f"\n{name}", flush=True)
        for figure in import_module(f"benchmarks.{name}").measure():
            print(f"  {figure}", flush=True)
            missed |= not figure.met
    sys.exit(missed)


main()
