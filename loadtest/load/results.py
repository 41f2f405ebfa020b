"""A finished run, in the trade's terms."""

from dataclasses import dataclass, field
from typing import Any

from ledger.audit import AuditReport
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import Reason
from ledger.money import format_amount, parse_fixed
from loadtest.load.arrivals import Arrivals
from loadtest.load.tally import Sample, Spread
from loadtest.narration import charge_name
from switch.files.times import clock_face

GENERATOR_LAG_MS = 25  # At p99, in real time. Past it, the generator distorts what it measures.
_UNANSWERED = (Reason.BUSY, Reason.NO_ANSWER, Reason.CANCELLED)
_SPREADS = ("greeting_ms", "setup_ms", "cutoff_late_ms", "generator_lag_ms")
MEASURES = (
    *("calls", "answered", "peak_concurrent", "blocking", "carried_erlangs", "asr", "acd_seconds"),
    *("wall_seconds", "cut_offs", "turned_away", "least_concurrent"),
    *("fees", "activations", "vouchers"),
    *(f"{spread}.{figure}" for spread in _SPREADS for figure in ("min", "p50", "p99", "max")),
)


def erlang_b(trunks: int, offered_erlangs: float) -> float:
    blocking = 1.0
    for trunk in range(1, trunks + 1):
        blocking = offered_erlangs * blocking / (trunk + offered_erlangs * blocking)
    return blocking


@dataclass
class Ending:
    """What a runner knows and the callers do not."""

    mode: str
    tariff: str
    digest: str
    audit: AuditReport
    trunks: int | None = None
    speed: float = 1
    generator_lag_ms: Spread = field(default_factory=Spread)
    faults: dict[str, int] | None = None


@dataclass(frozen=True)
class Threshold:
    measure: str
    limit: float
    is_most: bool

    def broken_by(self, figures: dict[str, Any]) -> str | None:
        name, _, part = self.measure.partition(".")
        value = figures[name][part] if part else figures[name]
        if value is None:
            return f"{self.measure} was never measured"
        if (value > self.limit) if self.is_most else (value < self.limit):
            side = "above" if self.is_most else "below"
            return f"{self.measure} is {value:g}, {side} {self.limit:g}"
        return None


def parse_threshold(text: str, *, is_most: bool) -> Threshold:
    measure, _, limit = text.partition("=")
    if measure not in MEASURES:
        raise BadInput(f"there is no measure {quoted(measure)}{suggestion(measure, MEASURES)}")
    return Threshold(measure, parse_fixed(limit, 9, signed=True) / 1e9, is_most)


@dataclass(frozen=True)
class Results:
    figures: dict[str, Any]  # What `--json` prints.
    samples: list[Sample]
    speed: float


def summarise(
    crowd: Arrivals, ending: Ending, seed: int, wall_seconds: float, thresholds: list[Threshold]
) -> Results:
    tally, speed = crowd.tally, ending.speed
    turned_away, congested = tally.turned_away.total(), tally.turned_away[Reason.CONGESTION]
    blocking = congested / tally.calls if tally.calls else 0
    carried = crowd.offered_line_ms / crowd.offered_ms if crowd.offered_ms else 0
    offered = carried / (1 - blocking) if blocking < 1 else None
    dialled = tally.answered + sum(tally.reasons[reason] for reason in _UNANSWERED)
    # Erlang B assumes Poisson arrivals at a steady rate.
    profile = crowd.profile
    steady = profile.rate and not (profile.ramp or profile.spikes or profile.day_curve)
    held = (
        s.lines for s in tally.samples if (profile.ramp or 0) + 1000 < s.at_ms < crowd.offered_ms
    )
    lag = ending.generator_lag_ms.summary(speed)
    figures: dict[str, Any] = {
        "mode": ending.mode,
        "tariff": ending.tariff,
        "seed": seed,
        "calls": tally.calls,
        "answered": tally.answered,
        "turned_away": turned_away,
        "cut_offs": tally.reasons[Reason.BALANCE_EXHAUSTED],
        "peak_concurrent": tally.peak_lines,
        "least_concurrent": min(held, default=None),
        "cards": crowd.card_count,
        "carried_erlangs": round(carried, 3),
        "offered_erlangs": offered and round(offered, 3),
        "trunks": ending.trunks,
        "blocking": round(blocking, 6),
        "erlang_b": round(erlang_b(ending.trunks, offered), 6)
        if ending.trunks and offered and steady
        else None,
        "asr": round(tally.answered / dialled, 4) if dialled else None,
        "acd_seconds": round(tally.talk_ms / tally.answered / 1000, 1) if tally.answered else None,
        "greeting_ms": tally.greeting_ms.summary(speed),
        "setup_ms": tally.setup_ms.summary(speed),
        "cutoff_late_ms": tally.cutoff_late_ms.summary(speed),
        "generator_lag_ms": lag,
        "generator_bound": (lag["p99"] or 0) > GENERATOR_LAG_MS,
        "reasons": {str(reason): count for reason, count in tally.reasons.most_common()},
        "revenue": {name: format_amount(micros) for name, micros in sorted(tally.revenue.items())},
        "revenue_total": format_amount(sum(tally.revenue.values())),
        **crowd.figures(),
        "vouchers": tally.vouchers["voucher_redeemed"],
        "vouchers_mistyped": tally.vouchers["unknown_voucher"],
        "vouchers_already_used": tally.vouchers["voucher_used"],
        "faults": ending.faults,
        "switch_seconds": (tally.samples[-1].at_ms if tally.samples else 0) / 1000,
        "wall_seconds": round(wall_seconds, 3),
        "interrupted": crowd.interrupted,
        "digest": ending.digest,
        "audit_ok": ending.audit.ok,
        "mismatches": tally.mismatch_count,
    }
    broken = [fault for threshold in thresholds if (fault := threshold.broken_by(figures))]
    figures["failures"] = [*ending.audit.problems, *tally.mismatches, *broken]
    figures["ok"] = not figures["failures"]
    return Results(figures, tally.samples, speed)


def summary_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """For people, in the terminal and in the report."""
    f = figures
    offered, switch_time = f["offered_erlangs"] or 0, clock_face(int(f["switch_seconds"] * 1000))
    blocking = f"{f['blocking']:.2%}"
    if f["erlang_b"] is not None:
        blocking += f" (Erlang B for {f['trunks']:,} trunks: {f['erlang_b']:.2%})"
    revenue = ", ".join(f"{charge_name(name)} ${amount}" for name, amount in f["revenue"].items())
    faults = ", ".join(
        f"{count:,} {name.replace('_', ' ')}" for name, count in (f["faults"] or {}).items()
    )
    refused = f["vouchers_mistyped"], f["vouchers_already_used"]
    vouchers = "{:,} redeemed, {:,} mistyped, {:,} already used".format(f["vouchers"], *refused)
    cards = f"{f['activations']:,} activated, {f['expired_cards']:,} expired"
    rows = [
        ("Callers", f"{f['calls']:,}, of whom {f['turned_away']:,} were turned away"),
        ("Answered calls", f"{f['answered']:,}, of which {f['cut_offs']:,} were cut off"),
        ("Peak concurrency", f"{f['peak_concurrent']:,}"),
        ("Traffic", f"{f['carried_erlangs']:,.1f} erlangs carried of {offered:,.1f} offered"),
        ("Blocking", blocking),
        ("ASR", "none dialled" if f["asr"] is None else f"{f['asr']:.1%}"),
        ("ACD", "none answered" if f["acd_seconds"] is None else f"{f['acd_seconds']} s"),
        ("Time to greeting", _spread(f["greeting_ms"])),
        ("Set-up latency", _spread(f["setup_ms"])),
        ("Cut-off lateness", _spread(f["cutoff_late_ms"])),
        ("Generator lag", _spread(f["generator_lag_ms"]) if f["mode"] == "live" else ""),
        ("Revenue", f"${f['revenue_total']}" + (f": {revenue}" if revenue else "")),
        ("Fees", f"{f['fees']:,} fell due, and took ${f['fees_total']}" if f["fees"] else ""),
        ("Cards", cards if f["activations"] or f["expired_cards"] else ""),
        ("Vouchers", vouchers if f["vouchers"] or any(refused) else ""),
        ("Faults injected", faults),
        ("Time", f"{switch_time} on the switch, in {f['wall_seconds']:.1f} s"),
        ("Audit", "passed" if f["audit_ok"] else "FAILED"),
        (
            "Callers and ledger",
            f"DISAGREE {f['mismatches']:,} times" if f["mismatches"] else "agree",
        ),
        ("Digest", f"{f['digest']} (seed {f['seed']})"),
    ]
    return [row for row in rows if row[1]]


def notes(figures: dict[str, Any]) -> list[str]:
    said = ["The run was interrupted, and every caller hung up."] * figures["interrupted"]
    if figures["generator_bound"]:
        said.append(
            "The generator, not the switch, was the bottleneck, so latencies are overstated."
        )
    return said


def _spread(figures: dict[str, float | None]) -> str:
    if figures["max"] is None:
        return "none"
    return ", ".join(f"{name} {value:,.1f}" for name, value in figures.items()) + " ms"
