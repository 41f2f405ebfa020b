"""A finished run, in the trade's terms."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ledger.audit import AuditReport
from ledger.model import Reason
from ledger.money import format_amount
from loadtest.load.arrivals import Arrivals
from loadtest.load.findings import FINDINGS, Findings
from loadtest.load.tally import Sample, Spread
from loadtest.load.thresholds import Threshold
from loadtest.narration import charge_name
from switch.files.times import clock_face

GENERATOR_LAG_MS = 25  # At p99, in real time. Past it, the generator distorts what it measures.
_UNANSWERED = (Reason.BUSY, Reason.NO_ANSWER, Reason.CANCELLED)

A_co = TypeVar("A_co", bound=AuditReport | None, covariant=True)


def erlang_b(trunks: int, offered_erlangs: float) -> float:
    blocking = 1.0
    for trunk in range(1, trunks + 1):
        blocking = offered_erlangs * blocking / (trunk + offered_erlangs * blocking)
    return blocking


@dataclass(frozen=True)
class Ending(Generic[A_co]):
    """What a runner knows and the callers do not."""

    mode: str
    tariff: str
    digest: str | None  # Over SIP there are no records to digest, and no books to audit.
    audit: A_co
    trunks: int | None = None
    speed: float = 1
    generator_lag_ms: Spread = field(default_factory=Spread)
    faults: dict[str, int] | None = None
    findings: Findings = field(default_factory=Findings)


@dataclass(frozen=True)
class Results:
    figures: dict[str, Any]  # What `--json` prints.
    samples: list[Sample]
    speed: float


def summarise(
    crowd: Arrivals,
    ending: Ending[AuditReport | None],
    seed: int,
    wall_seconds: float,
    thresholds: list[Threshold],
) -> Results:
    tally, speed = crowd.tally, ending.speed
    turned_away, congested = tally.turned_away.total(), tally.turned_away[Reason.CONGESTION]
    blocking = congested / tally.calls if tally.calls else 0
    carried = crowd.offered_line_ms / crowd.offered_ms if crowd.offered_ms else 0
    offered = carried / (1 - blocking) if blocking < 1 else None
    dialled = tally.answered + sum(tally.reasons[reason] for reason in _UNANSWERED)
    # Erlang B assumes Poisson arrivals at a steady rate.
    profile = crowd.profile
    shaped = profile.ramp or profile.spikes or profile.day_curve or profile.mix.redial
    steady = profile.rate and not shaped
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
        **dict.fromkeys(["fees", "fees_total", "activations", "expired_cards"]),
        "vouchers": tally.vouchers["voucher_redeemed"],
        "vouchers_mistyped": tally.vouchers["unknown_voucher"],
        "vouchers_already_used": tally.vouchers["voucher_used"],
        "faults": ending.faults,
        "switch_seconds": (tally.samples[-1].at_ms if tally.samples else 0) / 1000,
        "wall_seconds": round(wall_seconds, 3),
        "interrupted": crowd.interrupted,
        "digest": ending.digest,
        "audit_ok": ending.audit and ending.audit.ok,
        "mismatches": tally.mismatch_count,
    } | crowd.figures()
    broken = [fault for threshold in thresholds if (fault := threshold.broken_by(figures))]
    # A limit on a kind of finding takes the place of the usual one, which is none at all.
    found = ending.findings.failures({limit.measure for limit in thresholds if limit.is_most})
    problems = ending.audit.problems if ending.audit else []
    figures["failures"] = [*problems, *found, *tally.mismatches, *broken]
    figures["ok"] = not figures["failures"]
    return Results(figures, tally.samples, speed)


def summary_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """For people, in the terminal and in the report."""
    f = figures
    offered = f["offered_erlangs"] or 0
    blocking = f"{f['blocking']:.2%}"
    if f["erlang_b"] is not None:
        blocking += f" (Erlang B for {f['trunks']:,} trunks: {f['erlang_b']:.2%})"
    revenue = ", ".join(f"{charge_name(name)} ${amount}" for name, amount in f["revenue"].items())
    over_sip, greeting = f["mode"] == "sip", _spread(f["greeting_ms"])
    rows = [
        ("Callers", f"{f['calls']:,}, of whom {f['turned_away']:,} were turned away"),
        *_redial_rows(f),
        ("Answered calls", f"{f['answered']:,}, of which {f['cut_offs']:,} were cut off"),
        ("Peak concurrency", f"{f['peak_concurrent']:,}"),
        ("Traffic", f"{f['carried_erlangs']:,.1f} erlangs carried of {offered:,.1f} offered"),
        ("Blocking", blocking),
        ("ASR", "none dialled" if f["asr"] is None else f"{f['asr']:.1%}"),
        ("ACD", "none answered" if f["acd_seconds"] is None else f"{f['acd_seconds']} s"),
        ("Time to greeting", "" if over_sip and greeting == "none" else greeting),
        ("Set-up latency", _spread(f["setup_ms"])),
        ("Cut-off lateness", _spread(f["cutoff_late_ms"])),
        ("Generator lag", _spread(f["generator_lag_ms"]) if f["mode"] != "virtual" else ""),
        (
            "Revenue due" if over_sip else "Revenue",
            f"${f['revenue_total']}" + (f": {revenue}" if revenue else ""),
        ),
        *(_sip_rows(f) if over_sip else _ledger_rows(f)),
    ]
    return [row for row in rows if row[1]]


def _redial_rows(f: dict[str, Any]) -> list[tuple[str, str]]:
    firsts = "{first_attempts:,}, of which {first_attempts_turned_away:,} were turned away"
    redials = (
        "{redials_after_congestion:,} after congestion and {redials_after_busy:,} after busy,"
        " of which {redials_turned_away:,} were turned away"
    )
    rows = {"First attempts": firsts, "Redials": redials, "Gave up": "{gave_up:,}"}
    return [(name, words.format_map(f)) for name, words in rows.items() if f["redials"]]


def _sip_rows(f: dict[str, Any]) -> list[tuple[str, str]]:
    found = ", ".join(f"{f[kind]:,} {words}" for kind, words in FINDINGS.items() if f[kind])
    statuses = ", ".join(f"{n:,} of {status}" for status, n in f["statuses"].items())
    cards = f"{f['cards']:,}, of which {f['cards_used']:,} were used"
    if f["balances_read"] is not None:
        cards += f" and {f['balances_read']:,} had their balance read"
    return [
        ("Post-dial delay", _spread(f["post_dial_ms"])),
        ("Statuses", statuses or "none"),
        ("Retransmissions", f"{f['retransmissions']:,}"),
        ("Stray legs", f"{f['stray_legs']:,} matched no caller" if f["stray_legs"] else ""),
        ("Cards", cards),
        ("Time", f"{f['wall_seconds']:.1f} s (seed {f['seed']})"),
        ("Left out of the mix", ", ".join(f["left_out"])),
        ("Not checked", "; ".join(f["not_checked"])),
        ("Findings", found or "none"),
    ]


def _ledger_rows(f: dict[str, Any]) -> list[tuple[str, str]]:
    switch_time = clock_face(int(f["switch_seconds"] * 1000))
    faults = ", ".join(
        f"{count:,} {name.replace('_', ' ')}" for name, count in (f["faults"] or {}).items()
    )
    refused = f["vouchers_mistyped"], f["vouchers_already_used"]
    vouchers = "{:,} redeemed, {:,} mistyped, {:,} already used".format(f["vouchers"], *refused)
    cards = f"{f['activations']:,} activated, {f['expired_cards']:,} expired"
    return [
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


def notes(figures: dict[str, Any]) -> list[str]:
    said = ["The run was interrupted, and every caller hung up."] * figures["interrupted"]
    if figures["generator_bound"]:
        said.append(
            "The generator, not the switch, was the bottleneck, so latencies are overstated."
        )
    return [*said, *figures.get("notes", ())]


def _spread(figures: dict[str, float | None]) -> str:
    if figures["max"] is None:
        return "none"
    return ", ".join(f"{name} {value:,.1f}" for name, value in figures.items()) + " ms"
