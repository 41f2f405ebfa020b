"""A run's figures in words, for the terminal and the report."""

from datetime import datetime, timedelta
from typing import Any

from loadtest.load.findings import FINDINGS
from loadtest.narration import charge_name
from switch.files.times import clock_face

# "Blocking" is kept for callers who find no trunk.
_REASONS = {"blocked": "barred number", "card_blocked": "barred card"}


def summary_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """For people, in the terminal and in the report."""
    f = figures
    peak, peak_at_most = f["peak_concurrent"], f["peak_concurrent_at_most"]
    steady, hour = f["steady"] or {}, f["busy_hour"]
    traffic = f"{f['carried_erlangs']:,.1f} erlangs carried"
    if not steady:
        traffic += _of_offered(f["offered_erlangs"], f)
    blocking = f"{f['blocking']:.2%}"
    if steady:
        traffic, blocking = (f"{text}, warm-up included" for text in (traffic, blocking))
    revenue = ", ".join(f"{charge_name(name)} ${amount}" for name, amount in f["revenue"].items())
    over_sip, greeting = f["mode"] == "sip", _spread(f["greeting_ms"])
    rows = [
        ("Callers", f"{f['calls']:,}, of whom {f['turned_away']:,} were turned away"),
        *_redial_rows(f),
        ("Answered calls", f"{f['answered']:,}, of which {f['cut_offs']:,} were cut off"),
        ("Refused", refusals_text(f)),
        ("Peak concurrency", f"{peak:,}" + f" to {peak_at_most:,}" * (peak_at_most > peak)),
        ("Traffic", traffic),
        ("Blocking", blocking),
        *(
            _period_rows("Steady state", _after_warm_up(steady), steady, f)
            if steady.get("reached")
            else ()
        ),
        *(_period_rows("Busy hour", hour_name(hour), hour, f) if hour else ()),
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


def _period_rows(
    name: str, when: str, period: dict[str, Any], f: dict[str, Any]
) -> list[tuple[str, str]]:
    carried, offered = period["carried_erlangs"], _of_offered(period["offered_erlangs"], f)
    rows = [(name, f"{when}: {carried:,.1f} erlangs carried{offered}")]
    if f["trunks"] is not None or period["blocking"]:
        blocking = share_text(period["blocking"], period["blocking_interval"])
        if period["erlang_b"] is not None:
            blocking += f"; Erlang B for {f['trunks']:,} trunks: {period['erlang_b']:.2%}"
        rows.append(("  its blocking", blocking))
    return rows


def _of_offered(erlangs: float | None, f: dict[str, Any]) -> str:
    """With retries, it is more than the callers want, and no figure to size trunks by."""
    retries = f["turned_away"] and (f["redials"] or "concurrent" in f["settings"])
    return f" of {erlangs:,.1f} offered" + ", retries included" * bool(retries) if erlangs else ""


def _after_warm_up(steady: dict[str, Any]) -> str:
    seconds = steady["warm_up_seconds"]
    return f"after {seconds} s" if seconds < 300 else f"after {seconds / 60:,.0f} minutes"


def share_text(share: float, interval: list[float]) -> str:
    return "{:.2%} (95% interval {:.2%} to {:.2%})".format(share, *interval)


def hour_name(hour: dict[str, Any]) -> str:
    start = datetime.fromisoformat(hour["start"])
    days = f"over {hour['days']} days" if hour["days"] > 1 else f"on {start:%Y-%m-%d}"
    return f"{start:%H:%M} to {start + timedelta(hours=1):%H:%M} {days}"


def reason_name(reason: str) -> str:
    return _REASONS.get(reason, reason.replace("_", " "))


def refusals_text(figures: dict[str, Any]) -> str:
    return ", ".join(f"{n:,} as {reason_name(reason)}" for reason, n in figures["refused"].items())


def verdict(figures: dict[str, Any]) -> str:
    """One sentence."""
    f, hour, steady = figures, figures["busy_hour"], figures["steady"] or {}
    if failures := f["failures"]:
        more = f", and {len(failures) - 1:,} more below" * (len(failures) > 1)
        return f"Failed: {failures[0].splitlines()[0]}{more}."
    said = f"{f['calls']:,} callers made {f['answered']:,} answered calls"
    said += f", with {f['blocking']:.2%} blocking" if f["blocking"] else ", with no blocking"
    if f["blocking"] and steady.get("reached"):
        said += f" in all and {steady['blocking']:.2%} in the steady state"
    elif f["blocking"] and hour:
        said += f" in all and {hour['blocking']:.2%} in the busy hour"
    if steady and not steady["reached"]:
        said += ", but there was no steady state"
    return f"{'Passed on the whole run only' if f['hidden'] else 'Passed'}: {said}."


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
    jobs = f", {f['jobs']} jobs" * (f["jobs"] > 1)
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
        ("Digest", f"{f['digest']} (seed {f['seed']}{jobs})"),
    ]


def notes(figures: dict[str, Any]) -> list[str]:
    said = ["The run was interrupted, and every caller hung up."] * figures["interrupted"]
    if figures["generator_bound"]:
        said.append(
            "The generator, not the switch, was the bottleneck, so latencies are overstated."
        )
    if (steady := figures["steady"]) and not steady["reached"]:
        said.append(_no_steady_state(steady))
    return [*said, *figures["hidden"], *figures.get("notes", ())]


def _no_steady_state(steady: dict[str, Any]) -> str:
    said = "There was no steady state, so the traffic and blocking understate what this rate gives."
    if steady["offered_erlangs"] is None:
        return f"{said} Run for at least ten times as long as a visit."
    offered, twice = steady["offered_erlangs"], 2 * steady["warm_up_seconds"]
    return f"{said} It offers about {offered:,.0f} erlangs: try --duration {twice // 50 + 1}m."


def _spread(figures: dict[str, float | None]) -> str:
    if figures["max"] is None:
        return "none"
    return ", ".join(f"{name} {value:,.1f}" for name, value in figures.items()) + " ms"
