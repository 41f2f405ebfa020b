"""Which numbers simulated callers dial, and from where: by default, ones that earn money."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, islice
from random import Random
from typing import NamedTuple

from ledger.errors import BadInput, quoted, suggestion
from switch.tariff.dialplan import ABROAD, TOLL_FREE_AREA_CODES, calling_number
from switch.tariff.tariff import Refusal, Tariff

HOME, DECK = "home", "deck"
NUMBERS_WANTED = 200_000  # So many that no cache of routes flatters a run.
FOREIGN_DIGITS = 12  # With the country code. Our dial plan takes 7 to 15.
MOST_DRAWS = 200  # For one number that suits its destination.
_FICTION = "55501"  # 555-0100 to 555-0199 ring nowhere, in any area code.
_AREA_CODE = re.compile(r"1\d{3}")
_SPECIAL_EXCHANGES = ("555", "950", "958", "959", "976")
_SPECIAL_AREA_CODES = TOLL_FREE_AREA_CODES | {"500", "700", "900", "976"}
# In a scattered order, so that the first few that are charged for lie at various distances.
_CODES = [code for n in range(800) if (code := str(200 + n * 337 % 800))[1:] != "11"]
_EXCHANGES = [code for code in _CODES if code not in _SPECIAL_EXCHANGES]
_AREA_CODES = [code for code in _CODES if code not in _SPECIAL_AREA_CODES and code[1] != "9"]
_ORIGINS_TRIED, _TRIALS, _NAMED = 5, 20, 10

Uniform = Callable[[], float]


class Block(NamedTuple):
    """The `size` numbers that begin with these keys. `size` is a power of ten."""

    keys: str
    size: int

    @classmethod
    def of(cls, prefix: str) -> "Block":
        """`prefix` begins with a country code."""
        keys, digits = (prefix, 11) if prefix[0] == "1" else (ABROAD + prefix, FOREIGN_DIGITS)
        return cls(keys, 10 ** max(0, digits - len(prefix)))


class Place(NamedTuple):
    """A destination's blocks, which are dialled evenly, and which of their numbers will do."""

    blocks: Sequence[Block]
    suits: Callable[[str], bool] | None = None

    def number(self, random: Uniform) -> str:
        blocks, suits = self
        for _ in range(MOST_DRAWS):
            which = int(draw := random() * len(blocks))
            keys, size = blocks[which]
            number = keys + str(size + int((draw - which) * size))[1:]  # The 1 keeps leading zeros.
            if suits is None or suits(number):
                break
        return number


class PhoneBook:
    """With no tariff, callers dial within their own area code, or the prefixes that are given."""

    def __init__(
        self,
        area_code: str,
        tariff: Tariff | None = None,
        plan: str = "",
        at_ms: int | None = None,
        weights: Mapping[str, float] | None = None,
        *,
        fictional: bool = False,
    ) -> None:
        """`fictional` keeps home and area codes to numbers that ring nowhere. Home must earn."""
        self._area_code, self._tariff, self._plan, self._at_ms = area_code, tariff, plan, at_ms
        self._weights = weights = weights or {HOME: 1}
        self._random = Random(0).random  # For trials, so that every seed has the same book.
        self.exchange = area_code + "555"  # The NPA-NXX that callers call from.
        self._free: list[str] = []  # Destinations with no number that is charged for.
        self._fictional = fictional
        self._home = self._find_home()
        self._places = [self._place(*each) for each in prefixes_of(weights, tariff).items()]
        self._bounds = list(accumulate(weights.values()))

    @property
    def notes(self) -> list[str]:
        free = self._free
        names = ", ".join(map(quoted, free[:_NAMED])) + " and more" * (len(free) > _NAMED)
        which = "that callers could find" if free == [HOME] else f"of {names}"
        return [f"Plan {self._plan} charges for no number {which}."] if free else []

    def number(self, random: Uniform) -> str:
        if len(self._places) == 1:
            return self._places[0].number(random)
        return self._places[bisect(self._bounds, random() * self._bounds[-1])].number(random)

    def _find_home(self) -> list[Block]:
        """The nearest blocks that are charged for. None, if the tariff charges for nothing."""
        origins = list(self._origins())
        for tiers in [self._fiction()] * self._fictional + [self._nearest_first()]:
            for tier in tiers:
                for self.exchange in origins:
                    blocks = map(Block.of, tier)
                    if found := _enough(filter(self._is_charged_block, blocks)):
                        return found
        self.exchange = origins[0]
        return []

    def _origins(self) -> Iterator[str]:
        """A tariff may price only calls from its rate centres, or from its deck's origins."""
        yield self.exchange
        if tariff := self._tariff:
            home = tariff.terms.home_area_codes
            centres = (code for code in tariff.centres.centres if code[:3] in home)
            yield from islice(centres, _ORIGINS_TRIED)
            origins = sorted(each[1:7] for each in tariff.destinations.origins if each[0] == "1")
            for origin in origins[:_ORIGINS_TRIED]:
                yield origin + self.exchange[len(origin) :]

    def _fiction(self) -> Iterator[list[str]]:
        home = self._tariff.terms.home_area_codes if self._tariff else [self._area_code]
        for area_codes in (home[:1], home, _AREA_CODES):
            yield [f"1{area_code}{_FICTION}" for area_code in area_codes]

    def _nearest_first(self) -> Iterator[list[str]]:
        """Prefixes in the home state, in the rest of North America, and of the tariff's own."""
        home = self._tariff.terms.home_area_codes if self._tariff else [self._area_code]
        yield [f"1{area_code}{exchange}" for area_code in home for exchange in _EXCHANGES]
        if self._tariff:
            yield [f"1{code}" for code in self._tariff.centres.centres]
            yield [f"1{area}{nxx}" for area, nxx in zip(_AREA_CODES, _EXCHANGES, strict=False)]
            yield self._priced_prefixes

    def _place(self, name: str, prefixes: Sequence[str]) -> Place:
        if name == HOME and self._home:
            whole = all(len(keys) >= len("1NPANXX") for keys, _ in self._home)
            return Place(self._home, None if whole else self._is_charged)
        if name == HOME:
            self._free.append(name)
            return Place([Block.of(f"1{self._area_code}{_FICTION}")])
        if self._fictional and _AREA_CODE.fullmatch(name):
            block = Block.of(name + _FICTION)
            self._free += [name] * (not self._is_charged_block(block))
            return Place([block])
        blocks, belongs = list(map(Block.of, prefixes)), self._test_of(name)
        if name.isdigit():
            blocks = self._priced_parts(name, belongs) or blocks
        strictest_first: list[Callable[[str], bool]] = [
            lambda number: belongs(number) and _is_ordinary(number) and self._is_charged(number),
            lambda number: belongs(number) and self._is_charged(number),
        ]
        for suits in strictest_first:
            if suits((place := Place(blocks, suits)).number(self._random)):
                return place
        self._free.append(name)
        return Place(blocks, _is_ordinary if _is_ordinary(self._sample(blocks)) else None)

    def _priced_parts(self, prefix: str, belongs: Callable[[str], bool]) -> list[Block]:
        """A deck may price so little of a prefix that chance would seldom find it."""
        trials = [self._sample([Block.of(prefix)]) for _ in range(_TRIALS)]
        if sum(belongs(number) and self._is_charged(number) for number in trials) >= _TRIALS // 5:
            return []
        priced = self._priced_prefixes
        within = map(Block.of, priced[bisect(priced, prefix) : bisect(priced, prefix + "A")])
        return [block for block in within if belongs(block.keys) and self._is_charged_block(block)]

    @cached_property
    def _priced_prefixes(self) -> list[str]:
        return sorted(self._tariff.destinations.prefixes()) if self._tariff else []

    def _test_of(self, name: str) -> Callable[[str], bool]:
        """Whether a number of its blocks is its own: 447 is no part of 44, if both are named."""
        tariff = self._tariff
        if name.isdigit() or name == DECK or tariff is None:
            longer = (key for key in self._weights if key != name and key.startswith(name))
            others = tuple(Block.of(key).keys for key in longer if key.isdigit())
            return lambda number: not number.startswith(others)
        folded, name_of = name.casefold(), tariff.destinations.name
        return lambda number: name_of(number.removeprefix(ABROAD)).casefold() == folded

    def _sample(self, blocks: Sequence[Block]) -> str:
        return Place(blocks, _is_ordinary).number(self._random)

    def _is_charged_block(self, block: Block) -> bool:
        whole = len(block.keys) >= len("1NPANXX")
        return self._is_charged(
            Place([block]).number(self._random) if whole else self._sample([block])
        )

    def _is_charged(self, number: str) -> bool:
        if self._tariff is None:
            return True
        ani = self.exchange + "2000"
        route = self._tariff.route(self._plan, ani, "00", number, answered_ms=self._at_ms)
        if isinstance(route, Refusal):
            return False
        terms = route.terms
        timed = terms.per_minute_micros or terms.per_minute_rest or terms.first_per_minute
        return bool(timed or terms.per_call or terms.least_usage_micros)


def prefixes_of(names: Iterable[str], tariff: Tariff | None) -> dict[str, list[str]]:
    """Of each destination of a mix. It refuses one that the tariff does not have."""
    found = {name: [name] if name.isdigit() else [] for name in names}
    named = [name for name, prefixes in found.items() if not prefixes and name != HOME]
    if not named:
        return found
    if tariff is None:
        raise BadInput(f"the destination {quoted(named[0])} needs the switch's --tariff")
    every, by_name, known = sorted(tariff.destinations.prefixes()), defaultdict(list), set()
    for prefix in every if named != [DECK] else ():
        known.add(name := tariff.destinations.name(prefix))
        by_name[name.casefold()].append(prefix)
    for name in named:
        found[name] = every if name == DECK else by_name[name.casefold()]
        if not every:
            raise BadInput(f"{tariff.id} has no deck or destinations, so give prefixes, such as 44")
        if not found[name]:
            hint = suggestion(name, [HOME, DECK, *sorted(known - {""})])
            raise BadInput(f"{tariff.id} has no destination {quoted(name)}{hint}")
    return found


def _enough(blocks: Iterable[Block]) -> list[Block]:
    """A block counts as one exchange at most, so that a deck's calls go to more than one place."""
    found, numbers = [], 0
    for block in blocks:
        found.append(block)
        if (numbers := numbers + min(block.size, 10_000)) >= NUMBERS_WANTED:
            break
    return found


def _is_ordinary(number: str) -> bool:
    """A whole number of a subscriber's, and not of a service."""
    if number.startswith(ABROAD):
        return True
    special = number[1:4] in _SPECIAL_AREA_CODES or number[4:7] in _SPECIAL_EXCHANGES
    return not special and bool(calling_number(number))
