"""From a bundled id or a TOML file, through whatever it extends, to a checked tariff."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ledger.errors import BadInput, quoted, suggestion
from switch.files.validation import KeyPath, key_path, read_toml, validate
from switch.tariff.schema import TariffFile
from switch.tariff.tariff import Tariff

DEFAULT_TARIFF = "demo"
MAX_EXTENDS = 16

_BUNDLED = Path(__file__).with_name("bundled")
_Layer = tuple[Path, dict[str, Any]]


def bundled_ids() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_tariff(name: str, folder: Path = Path()) -> Tariff:
    """`name` is a bundled id, or a path from `folder`."""
    layers = _read_layers(_locate(name, folder))
    merged: dict[str, Any] = {}
    for _, data in reversed(layers):
        merged = _merge(merged, data)

    def where(path: KeyPath) -> str:
        file, _ = max(layers, key=lambda layer: _depth_of(path, layer[1]))
        return f"{file}: {key_path(path)}"

    tariff = Tariff(layers[0][0].stem, validate(TariffFile, merged, where))
    for path, fault in _contradictions(tariff):
        raise BadInput(f"{where(path)}: {fault}")
    return tariff


def _locate(name: str, folder: Path) -> Path:
    if name in bundled_ids():
        return _BUNDLED / f"{name}.toml"
    if name.endswith(".toml") or "/" in name or (name and (folder / name).exists()):
        return folder / name
    hint = suggestion(name, bundled_ids())
    raise BadInput(f"{quoted(name)} is neither a bundled tariff nor a TOML file{hint}")


def _read_layers(path: Path) -> list[_Layer]:
    """The file itself first, then each that it extends."""
    layers = [(path, read_toml(path))]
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
        layers.append((path, read_toml(path)))
    return layers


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


def _contradictions(tariff: Tariff) -> Iterator[tuple[KeyPath, str]]:
    terms = tariff.terms
    if tariff.default_plan not in tariff.plans:
        hint = suggestion(tariff.default_plan, tariff.plans)
        yield ("default_plan",), f"there is no plan {quoted(tariff.default_plan)}{hint}"
    for name, plan in tariff.plans.items():
        if (
            plan.per_minute is None
            and plan.interstate_per_minute is None
            and not terms.destinations
        ):
            yield ("plans", name), "'per_minute' is missing, so the plan carries no call"
    if terms.holidays.dates and terms.holidays.period not in terms.periods:
        hint = suggestion(terms.holidays.period, terms.periods)
        yield ("holidays", "period"), f"there is no period {quoted(terms.holidays.period)}{hint}"
    for name in [name for name, p in terms.periods.items() if not (p.days or p.hours)][1:]:
        yield ("periods", name), "needs days or hours: only one period can be the rest of the week"
    for name, count in Counter(tax.name for tax in terms.taxes).items():
        if count > 1:
            yield ("taxes",), f"two taxes are named {quoted(name)}"
    owners: dict[str, str] = {}
    for name, destination in terms.destinations.items():
        for prefix in destination.prefixes:
            if owners.setdefault(prefix, name) != name:
                yield ("destinations", name), f"{owners[prefix]} also has the prefix {prefix}"
