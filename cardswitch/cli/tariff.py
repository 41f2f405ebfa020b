"""`cardswitch tariff`"""

from collections.abc import Iterator
from pathlib import Path

import click

from cardswitch.cli import tariff_diff, tariff_yield
from cardswitch.cli.output import counted, print_table
from cardswitch.cli.reading import reading_options
from ledger.money import dollars, format_fixed
from switch.files.layout import Reading
from switch.tariff.dialplan import spelled
from switch.tariff.loading import bundled_ids, is_deck, load_tariff, load_with_deck, refuse_reading
from switch.tariff.schema import CardLife, Destination, Plan
from switch.tariff.tariff import Tariff

Rows = list[tuple[str, ...]]

_ROUNDINGS = {
    "cent_up": ["rounded up to the cent"],
    "nearest_cent": ["rounded to the nearest cent"],
}


@click.group("tariff", short_help="List, show, check and compare tariffs.")
def command() -> None:
    """List, show, check and compare tariffs. T is a bundled id or a TOML file."""


command.add_command(tariff_diff.command)
command.add_command(tariff_yield.command)


@command.command("list")
def list_tariffs() -> None:
    """List the bundled tariffs."""
    tariffs = map(load_tariff, bundled_ids())
    print_table(
        (tariff.id, counted(len(tariff.plans), "plan"), tariff.terms.name) for tariff in tariffs
    )


@command.command("check")
@click.argument("names", metavar="T...", nargs=-1, required=True)
@reading_options()
def check(names: tuple[str, ...], reading: Reading) -> None:
    """Load each tariff with all that it names, or a rate deck by itself, and say what was read.

    The options are for a deck by itself, which may be gzipped. - is a deck from a pipe.
    """
    if not any(map(is_deck, names)):
        refuse_reading(names[0], reading)
    for name in names:
        if is_deck(name):
            tariff = load_with_deck(None, Path(name), reading)
        else:
            tariff = load_tariff(name)
            print(f"{name}: {counted(len(tariff.plans), 'plan')}")
        for line in [*tariff.accounts, *tariff.loaded]:
            print(line)


@command.command("show")
@click.argument("name", metavar="T")
def show(name: str) -> None:
    """Print a tariff's prices, each with its section of the filing."""
    tariff = load_tariff(name)
    terms = tariff.terms
    print(terms.name or tariff.id)
    print(
        f"{terms.zone.key}, area codes {' '.join(terms.home_area_codes)}", *tariff.loaded, sep="\n"
    )
    for heading, rows in _tables(tariff):
        if rows:
            print()
            print_table([(*heading.split(", "), "Section"), *rows])


def _tables(tariff: Tariff) -> Iterator[tuple[str, Rows]]:
    terms = tariff.terms
    yield (
        "Plan, For, In state, Interstate, A call, Increments",
        [
            (
                name,
                " ".join(p.services),
                _rate(p),
                _money(p.interstate_per_minute),
                _money(p.per_call or None),
                "/".join(map(str, p.increments)),
                p.section,
            )
            for name, p in tariff.plans.items()
        ],
    )
    places = terms.destinations.items()
    yield (
        "Destination, Prefixes, A minute",
        [(n, " ".join(d.prefixes), dollars(d.per_minute), d.section) for n, d in places],
    )
    priced: list[tuple[str, Plan | Destination]] = [*tariff.plans.items(), *places]
    yield (
        "Plan or destination, Further terms",
        [(n, ", ".join(words), p.section) for n, p in priced if (words := _further_terms(p))],
    )
    yield (
        "Access number, Language, A call, A minute",
        [
            (spelled(n), a.language, dollars(a.per_call), dollars(a.per_minute), a.section)
            for n, a in terms.access_numbers.items()
            if tariff.surcharged
        ],
    )
    lives: list[tuple[str, CardLife]] = [("any plan", terms.cards), *tariff.plans.items()]
    yield (
        "Cards of, From first use",
        [(name, words, section) for name, life in lives for words, section in _life(life)],
    )
    yield (
        "Period, Discount",
        [(n, _percent(p.discount), p.section) for n, p in terms.periods.items()],
    )
    yield (
        "Offer, From, Until, Terms",
        [
            (
                n,
                str(o.first_day),
                str(o.last_day),
                _money(o.per_minute) or f"{_percent(o.discount)} off",
                o.section,
            )
            for n, o in (terms.promotions | terms.contracts).items()
        ],
    )
    directory = terms.directory_assistance
    others = [
        ("payphone surcharge", _money(terms.payphone.surcharge or None), terms.payphone.section),
        ("directory assistance", _money(directory.per_request), directory.section),
        ("directory assistance, local", _money(directory.local), directory.section),
        ("requests in a directory call", str(directory.requests_per_call or ""), directory.section),
        ("free miles", str(terms.mileage.free_miles or ""), terms.mileage.section),
        (
            "blocked",
            " ".join(
                sorted(
                    {
                        *terms.blocking.area_codes,
                        *terms.blocking.exchanges,
                        *terms.blocking.prefixes,
                    }
                )
            ),
            terms.blocking.section,
        ),
        *((f"{tax.name} tax", _percent(tax.percent), tax.section) for tax in terms.taxes),
    ]
    yield "Rule, Value", [row for row in others if row[1]]
    features: Rows = [(n, dollars(extra.price), extra.section) for n, extra in terms.extras.items()]
    for name, discount in terms.discounts.items():
        effects = [f"{_percent(discount.percent)} off usage"] * bool(discount.percent)
        effects += [f"{period} as {cheaper}" for period, cheaper in discount.periods.items()]
        effects += [f"{n} free directory calls" for n in [discount.free_directory_calls] if n]
        features.append((name, ", ".join(effects), discount.section))
    yield "Feature, Effect", features
    yield (
        "Line feature, Items, For each use",
        [(n, " ".join(f.items), f.per_use, f.section) for n, f in terms.line_features.items()],
    )
    yield (
        "Item, Once, Each further, Monthly for 0/12/24/36 months",
        [
            (
                n,
                _money(i.once or None),
                _money(i.once_each_further),
                " ".join(map(dollars, i.monthly)),
                i.section,
            )
            for n, i in terms.items.items()
        ],
    )


def _further_terms(priced: Plan | Destination) -> list[str]:
    amounts = {
        "first increment at {} a minute": priced.first_per_minute,
        "usage at least {}": priced.least_usage,
        "usage at most {}": priced.most_usage,
    }
    words = [text.format(dollars(micros)) for text, micros in amounts.items() if micros is not None]
    words += [f"{priced.grace_seconds}s grace"] * (priced.grace_seconds is not None)
    if isinstance(priced, Plan):
        return words + _ROUNDINGS.get(priced.usage_rounding, [])
    words += [f"{dollars(priced.per_call)} a call"] * bool(priced.per_call)
    return words + (["increments {}/{}".format(*priced.increments)] if priced.increments else [])


def _life(life: CardLife) -> Iterator[tuple[str, str]]:
    if (days := life.valid_days_after_first_use) is not None:
        yield f"valid for {counted(days, 'day')} more", life.section
    if life.fees == ():
        yield "no fees", life.section
    for fee in life.fees or ():
        again = f", then every {counted(fee.every, 'day')}" if fee.every else ", once"
        when = f"after {counted(fee.first_after, 'day')}{again}"
        yield f"{fee.name} fee of {dollars(fee.amount)} {when}", fee.section or life.section


def _rate(plan: Plan) -> str:
    bands = [f"{dollars(b.per_minute)} to {b.up_to_miles or 'any'} miles" for b in plan.bands]
    limits = [f"{plan.lata}LATA"] * bool(plan.lata) + ["local"] * plan.local_only
    return " ".join([", ".join(bands) or _money(plan.per_minute), *limits])


def _money(micros: int | None) -> str:
    return "" if micros is None else dollars(micros)


def _percent(share_ppm: int) -> str:
    return f"{format_fixed(share_ppm, 4)}%"
