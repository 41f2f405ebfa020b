"""From a bundled id or a TOML file, through whatever it extends, to a checked tariff."""

from functools import cache
from pathlib import Path
from typing import Any

from ledger.errors import BadInput, quoted, suggestion
from switch.files.layout import Reading
from switch.files.validation import KeyPath, key_path, read_toml, validate
from switch.tariff.access_numbers import aligned
from switch.tariff.checks import contradictions
from switch.tariff.decks import RateDeck
from switch.tariff.destinations import Destinations, Entries, together
from switch.tariff.ivr_loading import load_ivr
from switch.tariff.mileage import RateCentres
from switch.tariff.schema import TariffFile
from switch.tariff.tariff import Tariff

DEFAULT_TARIFF = "demo"
MAX_EXTENDS = 16

_BUNDLED = Path(__file__).with_name("bundled")
_DECK_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".gz")
# What a deck by itself is read under: a plan with no rate or charge of its own.
_FOR_A_DECK = {"default_plan": "deck", "plans": {"deck": {}}}
_Layer = tuple[Path, dict[str, Any]]


def bundled_ids() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def is_deck(name: str) -> bool:
    return name == "-" or name.lower().endswith(_DECK_SUFFIXES)


def refuse_reading(tariff_name: str, reading: Reading) -> None:
    if reading.says_anything:
        raise BadInput(
            f"{reading.setting('column')} and the like are for a deck by itself; in {tariff_name},"
            " write them as keys of the deck, such as `columns`"
        )


def load_tariff(name: str, folder: Path = Path()) -> Tariff:
    """`name` is a bundled id, or a path from `folder`."""
    return _load(_read_layers(_locate(name, folder)))


def load_with_deck(name: str | None, path: Path, reading: Reading) -> Tariff:
    """The tariff with this deck in place of its own. With no `name`, the deck alone sets prices."""
    layers = _read_layers(_locate(name or "ldbs-id", Path()))
    return _load(layers if name else [(path, _FOR_A_DECK), *layers], (path, reading))


def _load(layers: list[_Layer], other_deck: tuple[Path, Reading] | None = None) -> Tariff:
    merged: dict[str, Any] = {}
    for layer, data in reversed(layers):
        merged = _merge(*aligned(merged, data, layer))

    def file_of(path: KeyPath) -> Path:
        return max(layers, key=lambda layer: _depth_of(path, layer[1]))[0]

    def where(path: KeyPath) -> str:
        return f"{file_of(path)}: {key_path(path)}"

    terms = validate(TariffFile, merged, where)
    files = [
        (file_of(("decks", name, "file")).parent / deck.file, deck.reading)
        for name, deck in terms.decks.items()
    ]
    if other_deck and len(files) > 1:
        raise BadInput(
            f"{where(('decks',))}: there are {len(files)}, and {other_deck[0]} could replace any;"
            " name it in a copy of the tariff"
        )
    decks = [RateDeck(*file, terms.zone) for file in ([other_deck] if other_deck else files)]
    destinations, centres = Destinations(terms.destinations, *_combined(decks)), RateCentres()
    tables, loaded = [deck.table for deck in decks], [deck.summary for deck in decks]
    if destinations.replaced:
        loaded.append(f"{destinations.replaced} prefixes of `destinations` take the deck's price")
    if file := terms.mileage.rate_centres:
        path = file_of(("mileage", "rate_centres")).parent / file
        tables.append(centres.read(path, terms.mileage.reading))
        loaded.append(f"{path}: {len(centres.centres):,} rate centres loaded")
    tariff = Tariff(
        layers[0][0].stem, terms, merged, destinations, centres, load_ivr(terms, file_of)
    )
    if layers[0][0].parent != _BUNDLED:
        tariff.source = str(layers[0][0].absolute())
    tariff.loaded, tariff.accounts = loaded, [line for t in tables for line in t.account()]
    tariff.notes = [line for deck in decks for line in deck.notes]
    for keys, fault in contradictions(tariff):
        raise BadInput(f"{where(keys)}: {fault}")
    return tariff


def _combined(decks: list[RateDeck]) -> tuple[dict[str, Entries], dict[str, str]]:
    """The rows and the names, by prefix."""
    rows: dict[str, Entries] = {}
    names: dict[str, str] = {}
    for deck in decks:
        shared = {}
        for prefix in sorted(rows.keys() & deck.rows.keys()):
            try:
                shared[prefix] = together(prefix, rows[prefix], deck.rows[prefix])
            except BadInput:
                raise BadInput(
                    f"{deck.table.source}: another deck prices {prefix} otherwise;"
                    " keep one, or give them different effective dates"
                ) from None
        rows |= deck.rows
        rows |= shared
        names = deck.names | names
    return rows, names


def _locate(name: str, folder: Path) -> Path:
    if name in bundled_ids():
        return _BUNDLED / f"{name}.toml"
    if name.endswith(".toml") or "/" in name or (name and (folder / name).exists()):
        return folder / name
    hint = suggestion(name, bundled_ids())
    raise BadInput(f"{quoted(name)} is neither a bundled tariff nor a TOML file{hint}")


def _read_layers(path: Path) -> list[_Layer]:
    """The file itself first, then each that it extends."""
    layers = [_read_layer(path)]
    while (base := layers[-1][1].get("extends")) is not None:
        child = layers[-1][0]
        try:
            path = _locate(str(base), child.parent)
            if not path.exists():
                raise BadInput(f"there is no file {path}")
            if len(layers) > MAX_EXTENDS or any(path.samefile(seen) for seen, _ in layers):
                raise BadInput(f"{quoted(base)} makes a loop, or a chain of over {MAX_EXTENDS}")
        except BadInput as error:
            raise BadInput(f"{child}: extends: {error}") from None
        layers.append(_read_layer(path))
    return layers


def _read_layer(path: Path) -> _Layer:
    return path, _read_bundled(path) if path.parent == _BUNDLED else read_toml(path)


_read_bundled = cache(read_toml)  # Its tables are shared, so merging must copy what it changes.


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Anything else, a list included, is replaced."""
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _depth_of(path: KeyPath, data: Any) -> int:
    """How many of the path's leading keys this layer has."""
    if path and isinstance(data, dict) and path[0] in data:
        return 1 + _depth_of(path[1:], data[path[0]])
    return 0
