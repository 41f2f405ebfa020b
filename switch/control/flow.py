"""The call flow: keys, the call and leaving. The tables at the end have every transition.

The dialogue decides what the caller may do next, and yields it as a step. Each step puts the line
in a state; an event or the line's timer ends that state, and the dialogue resumes.
"""

from collections.abc import Callable
from typing import Any

from ivr import steps
from ivr.prompts import Prompt
from ledger import requests as ask
from ledger.dates import MINUTE_MS, SECOND_MS
from ledger.errors import BrokenInvariant
from ledger.model import CallRecord, Card, Reason
from ledger.requests import Grant, Refused, Reply
from switch.control import card_steps, clearing, forwarding, line_steps, recharging
from switch.control import messages as m
from switch.control.board import Board
from switch.control.line import Line, State
from switch.control.meter import Meter
from switch.control.stepping import (
    EVENTS,
    IF_WE_CRASH,
    STEPS,
    enter,
    resume,
    say_farewell,
    wait_for,
)
from switch.tariff.dialplan import EMERGENCY
from switch.tariff.tariff import Refusal, Route

COLLECTING, WAITING, PAYING, ANNOUNCING, RINGING, TALKING, FAREWELL, CLOSING = State


# Keys


def _collect(board: Board, line: Line, step: steps.Collect) -> None:
    board.play(line, step.prompt)
    line.keypad.length = step.length
    if line.keypad.waiting:
        _read_keypad(board, line)
    else:
        enter(board, line, COLLECTING, line.speaking_until_ms + line.ivr.first_digit_ms)


def _read_keypad(board: Board, line: Line) -> None:
    board.hush(line)
    if entry := line.keypad.take_entry():
        resume(board, line, entry)
    else:
        patience_ms = line.ivr.between_digits_ms if line.keypad.waiting else line.ivr.first_digit_ms
        enter(board, line, COLLECTING, board.now_ms + patience_ms)


def _keying_stopped(board: Board, line: Line) -> None:
    resume(board, line, line.keypad.take_unfinished())


def _pressed(board: Board, line: Line, event: m.Pressed) -> None:
    state, keypad, keys, ivr = line.state, line.keypad, event.keys, line.ivr
    if keypad.may_end_again and not (keys := keypad.without_needless_end(keys)):
        return
    if line.direct and (line.card_id or not line.rings) and state is not COLLECTING:
        pass  # There is no prompt to come back to.
    elif state is RINGING or state is TALKING:
        if keypad.press_in_call(
            keys, board.now_ms - board.late_ms, ivr.follow_on_keys, ivr.follow_on_ms
        ):
            _end_call(board, line, Reason.NEXT_CALL if state is TALKING else Reason.CANCELLED)
    elif state is FAREWELL or state is CLOSING:
        pass
    elif not keypad.press(keys):
        _close(board, line, Reason.TOO_MANY_KEYS)
    elif state is COLLECTING:
        _read_keypad(board, line)
    elif state is ANNOUNCING:
        _dial(board, line)


# The call


def _place(board: Board, line: Line, step: steps.Place) -> None:
    tariff, settings, wall_ms = line.tariff, board.settings, board.wall_ms - board.late_ms
    line.started_wall_ms, line.since_ms = wall_ms, board.now_ms - board.late_ms
    number = line.rings or step.number
    route = _route(line, number, wall_ms)
    if not line.rings and route.number != EMERGENCY:
        line.keyed_hash = board.hash_code(number)
    if not isinstance(route, Route):
        _settle(board, line, line.record(route.reason, wall_ms, number=route.number))
        return
    # Long enough to see every rate that could apply, however late the answer comes.
    wait_ms = line.ivr.ringing_ms + MINUTE_MS
    quote = tariff.quote(route, wall_ms, tariff.longest_ms + wait_ms)
    meter = line.meter = Meter(route, quote, settings.renewal_ms, *line.ivr.warnings_ms)
    if tariff.dated and isinstance(later := _route(line, number, wall_ms + wait_ms), Route):
        meter.coming = tariff.quote(later, wall_ms, tariff.longest_ms + wait_ms)
    call, need_micros = line.record(IF_WE_CRASH, wall_ms), quote.need_micros()
    hold = need_micros, meter.want(0), line.keyed_hash
    wait_for(board, line, ask.Reserve(wall_ms, line.visit_id, call, *hold))


def _route(line: Line, number: str, wall_ms: int) -> Route | Refusal:
    return line.tariff.route(line.plan, line.ani, line.ani_ii, number, line.particulars, wall_ms)


def _emergency(board: Board, line: Line, step: steps.Emergency) -> None:
    _settle(board, line, line.record(Reason.EMERGENCY, board.wall_ms, number=EMERGENCY))


def _reserved(board: Board, line: Line, request: ask.Reserve, reply: Reply) -> None:
    meter = line.meter
    if line.state is not WAITING or meter is None:
        return
    if isinstance(reply, Grant):
        line.keyed_hash = ""
        meter.granted(reply.covered_micros, 0, 0)
        if not line.direct and (offer := _offer(board, line, meter, reply)):
            board.play(line, offer)
        line.state = ANNOUNCING
        board.unanswered[line.line] = f"{line.ani} {meter.route.number}"
        if not (line.direct or line.keypad.waiting):
            enter(board, line, ANNOUNCING, line.speaking_until_ms)
        elif line.leg:
            forwarding.ask_about_called_line(board, line, line.leg, meter.route.number)
        else:
            _dial(board, line)
    elif isinstance(reply, Refused) and reply.reason != "no_hold":
        _settle(board, line, line.record(reply.reason, board.wall_ms))
    else:
        _give_up_on_ledger(board, line)


def _offer(board: Board, line: Line, meter: Meter, grant: Grant) -> Prompt | None:
    """The time available, priced from the soonest moment at which the call can be answered."""
    if not meter.quote.rates:
        return Prompt("directory_charge", {"amount": meter.quote.need_micros()})
    if not line.ivr.announce_time:
        return None
    budget_micros = grant.covered_micros + grant.free_micros
    quote = meter.quote
    if line.tariff.varies_by_time:
        dial_ms = max(board.now_ms, line.speaking_until_ms)
        dial_ms += line.ivr.phrasebooks[line.caller.language].lengths_ms["time_available"]
        wait_ms = 0 if line.keypad.waiting else dial_ms - board.now_ms
        at_ms = board.wall_ms + wait_ms
        route = _route(line, meter.route.number, at_ms) if line.tariff.dated else meter.route
        quote = line.tariff.quote(route if isinstance(route, Route) else meter.route, at_ms)
    seconds = quote.paid_ms(budget_micros) // SECOND_MS
    if line.caller.postpaid and seconds * SECOND_MS == quote.longest_ms:
        return None
    if seconds < 60:
        return Prompt("seconds_available", {"seconds": seconds})
    return Prompt("time_available", {"minutes": seconds // 60, "seconds": seconds})


def _called_line_read(board: Board, line: Line, request: ask.NoteCall, reply: Reply) -> None:
    if line.state is WAITING and line.leg and forwarding.rings(board, line, line.leg, reply):
        _dial(board, line)


def _dial(board: Board, line: Line) -> None:
    board.hush(line)
    if line.keypad.take_follow_on(line.ivr.follow_on_keys):
        _end_call(board, line, Reason.CANCELLED)
    elif line.meter:
        line.since_ms = board.now_ms
        board.actions.append(m.Dial(line.line, line.call_id, line.meter.route.number))
        enter(board, line, RINGING, board.now_ms + line.ivr.ringing_ms)
        if line.leg:
            forwarding.dialled(board, line, line.leg, line.meter.route.number)


def _far_end(board: Board, line: Line, event: m.FarEnd) -> None:
    meter = line.meter
    if meter is None or event.call_id != line.call_id:
        return
    line.sip_status, line.q850_cause = event.sip_status or line.sip_status, event.q850_cause
    if line.leg and line.leg.onward:
        forwarding.pass_on(board, line.leg.onward, event)
        if event.outcome != "answer":
            return  # The last leg is forwarded in its turn, or ends them all.
    if event.outcome == "answer" and line.state is RINGING:
        board.go_back_to_event()
        meter.clears = event.clears
        _answered(board, line, meter)
    elif reason := FAR_END_REASONS.get((line.state, event.outcome)):
        _end_call(board, line, reason)


def _answered(board: Board, line: Line, meter: Meter) -> None:
    """The call takes the terms in force now. If they refuse it, it is never connected."""
    tariff, wall_ms = line.tariff, board.wall_ms
    route = _route(line, meter.route.number, wall_ms) if tariff.dated else meter.route
    if not isinstance(route, Route):
        _end_call(board, line, route.reason)
        return
    quote = tariff.quote(route, wall_ms) if tariff.varies_by_time else meter.quote
    if tariff.dated and route.terms != meter.route.terms:
        meter.reroute(route, quote)
        if not meter.paid_ms:
            _end_call(board, line, Reason.INSUFFICIENT_BALANCE)
            return
    meter.answered(board.now_ms, wall_ms, quote)
    board.answered[line.line] = board.unanswered.pop(line.line)
    line.state = TALKING
    board.actions.append(m.Connected(line.line, line.call_id, board.now_ms))
    _talk(board, line)


def _rang_out(board: Board, line: Line) -> None:
    _end_call(board, line, Reason.NO_ANSWER)


def _talk(board: Board, line: Line) -> None:
    """Do whatever is due at this moment of the call, and sleep until the next."""
    meter = line.meter
    if meter is None or meter.answered_ms is None:
        raise BrokenInvariant(f"{line.call_id} is talking without an answer")
    talk_ms, paid_ms = board.now_ms - meter.answered_ms, meter.paid_ms
    if talk_ms >= paid_ms:
        _end_call(board, line, meter.limit)
        return
    if talk_ms >= meter.renew_at_ms:
        meter.renew_at_ms = talk_ms + board.settings.renewal_ms  # The reply may bring it forward.
        _renew(board, line)
    if talk_ms >= meter.warn_at_ms:
        meter.warned(talk_ms)
        name = "low_balance" if meter.limit is Reason.BALANCE_EXHAUSTED else "call_ending"
        board.play(line, Prompt(name, {"seconds": -((talk_ms - paid_ms) // SECOND_MS)}))
    wake_ms = meter.warn_at_ms if meter.warn_at_ms < paid_ms else paid_ms
    if meter.renew_at_ms < wake_ms:
        wake_ms = meter.renew_at_ms
    board.timers.set(line, meter.answered_ms + wake_ms)


def _renew(board: Board, line: Line) -> None:
    if (meter := line.meter) and line.asked is None:
        talk_ms = meter.talk_ms(board.now_ms)
        call = line.record(IF_WE_CRASH, board.wall_ms, talk_ms)
        want_micros = meter.want(talk_ms)
        board.ask(line, ask.Renew(board.wall_ms, line.visit_id, call, meter.grants, want_micros))


def _renewed(board: Board, line: Line, request: ask.Renew, reply: Reply) -> None:
    meter, call = line.meter, request.call
    if meter is None or call.id != line.call_id:
        return
    if isinstance(reply, Grant):
        sooner = meter.granted(reply.covered_micros, call.talk_ms, call.total_micros)
        board.actions.append(m.Renewed(line.line, call.id, reply.balance_micros))
        if sooner and line.state is TALKING:
            _talk(board, line)
        return
    # No notice said when the trouble began, so the call is billed to its last good renewal.
    blocked = isinstance(reply, Refused) and reply.reason == Reason.CARD_BLOCKED
    meter.stop_at_last_grant()
    _end_call(board, line, Reason.CARD_BLOCKED if blocked else Reason.LEDGER_UNAVAILABLE)


def card_stopped(board: Board, line: Line) -> None:
    """A caller with no call is told at the next thing that needs the card."""
    if line.meter and line.state is not FAREWELL:
        _end_call(board, line, Reason.CARD_BLOCKED)


def card_changed(board: Board, card_id: int) -> None:
    """Money came or went, so its calls renew now rather than when they are due."""
    for line in board.lines_by_card.get(card_id, ()):
        if line.state in (ANNOUNCING, RINGING, TALKING):
            _renew(board, line)


def _end_call(board: Board, line: Line, reason: str) -> None:
    if line.direct:
        if not (line.leg and forwarding.tries_again(board, line, line.leg, reason)):
            _close(board, line, reason)
        return
    call = _release(board, line, reason)
    if name := ENDING_PROMPTS.get(reason):
        board.hush(line)
        board.play(line, Prompt(name))
    _settle(board, line, call)
    if reason == Reason.LEDGER_UNAVAILABLE:
        say_farewell(board, line, reason)


def _release(board: Board, line: Line, reason: str) -> CallRecord:
    talk_ms = line.meter.talk_ms(board.now_ms - board.late_ms) if line.meter else 0
    (board.answered if line.state is TALKING else board.unanswered).pop(line.line, None)
    if line.state is RINGING or line.state is TALKING:
        board.actions.append(m.Release(line.line, line.call_id, reason, talk_ms))
        if line.state is TALKING and line.meter and line.meter.clears:
            line.clearing = line.meter
    return line.record(reason, board.wall_ms - board.late_ms, talk_ms)


def _settle(board: Board, line: Line, call: CallRecord) -> None:
    wait_for(board, line, ask.Settle(board.wall_ms, line.visit_id, call, line.keyed_hash))
    line.next_attempt()


def _settled(board: Board, line: Line, request: ask.Settle, reply: Reply) -> None:
    call = _note_record(board, line, request.call, reply)
    if line.state is WAITING:
        if isinstance(reply, Card):
            line.learn(reply)
        resume(board, line, call.reason)


def _note_record(board: Board, line: Line, call: CallRecord, reply: Reply) -> CallRecord:
    """Returns the record as the ledger has it."""
    if type(reply) is Refused:
        raise BrokenInvariant(f"the ledger refused to settle {call.id}: {reply.message}")
    if type(reply) is ask.Withheld:
        call = reply.call
    board.actions.append(m.Recorded(line.line, call))
    # What this call held but did not use may be just what another caller on the card lacks.
    for other in line.sharers:
        if other.state is TALKING and other.meter and other.meter.limit is Reason.BALANCE_EXHAUSTED:
            _renew(board, other)
    return call


# Leaving


def _give_up_on_ledger(board: Board, line: Line) -> None:
    if line.meter or (line.attempt == 1 and line.card_id is None):
        board.turned_away[Reason.LEDGER_UNAVAILABLE] += 1
    board.hush(line)
    if type(line.asked) is ask.Redeem:  # It is asked again until the ledger replies.
        board.play(line, Prompt("voucher_pending"))
    board.play(line, Prompt("service_unavailable"))
    say_farewell(board, line, Reason.LEDGER_UNAVAILABLE)


def _farewell_said(board: Board, line: Line) -> None:
    _close(board, line, line.outcome)


def _hung_up(board: Board, line: Line, event: m.HungUp) -> None:
    if line.state is TALKING:
        reason: str = Reason.CALLER_HANGUP
    else:
        reason = Reason.CANCELLED if line.meter and line.state is not FAREWELL else line.outcome
    _close(board, line, reason)


def _dropped(board: Board, line: Line, event: m.Dropped) -> None:
    _close(board, line, event.reason)
    if line.clearing and event.reason == Reason.SHUTDOWN:
        board.actions.append(m.Hurry(line.line))


def _close(board: Board, line: Line, reason: str) -> None:
    if line.state is CLOSING:
        return
    # A caller who never dialled still leaves one record, unless the ledger turned them away.
    unrecorded = line.meter or (line.attempt == 1 and reason != Reason.LEDGER_UNAVAILABLE)
    call = _release(board, line, reason) if unrecorded else None
    recharging.void_payment(board, line)
    line.state, line.meter = CLOSING, None
    board.timers.cancel(line)
    board.trunks_in_use -= 1
    board.actions.append(m.Disconnect(line.line, reason))
    board.ask(line, ask.Leave(board.wall_ms, line.visit_id, call, line.keyed_hash))
    if line.leg:
        forwarding.closed(board, line, line.leg, reason)


def _left(board: Board, line: Line, request: ask.Leave, reply: Reply) -> None:
    if request.call:
        _note_record(board, line, request.call, reply)
    board.forget(line)
    board.actions.append(m.Closed(line.line))


def ledger_replied(board: Board, line: Line, request: ask.Request, reply: Reply | None) -> None:
    """With no reply the ledger failed, perhaps after carrying the request out."""
    if request is not line.asked:
        return  # A repeat of a reply that was already acted on.
    if reply is None and not isinstance(request, ask.SignIn | ask.Reserve):
        board.ask_again_soon(line)
        return
    line.asked = None
    if line.backlog or board.retrying:
        board.ask_next(line)
    if reply is not None:
        REPLIES[type(request)](board, line, request, reply)
    elif line.state is WAITING:
        # Nothing is owed yet, so the caller is refused. Leaving undoes what may have been done.
        _give_up_on_ledger(board, line)


STEPS |= {
    steps.Collect: _collect,  # to COLLECTING
    steps.SignIn: card_steps.sign_in,  # to WAITING, like the rest
    steps.SignInDirect: card_steps.sign_in_direct,
    steps.SignInLine: card_steps.sign_in_line,
    steps.UseFeature: line_steps.use_feature,
    steps.StoreOnLine: line_steps.store,
    steps.Place: _place,
    steps.Emergency: _emergency,
    steps.SaveSpeedDial: card_steps.save_speed_dial,
    steps.RegisterPhone: card_steps.register_phone,
    steps.Redeem: card_steps.redeem,
    steps.Refresh: card_steps.refresh,
    steps.Pay: recharging.pay,  # to PAYING
}

EVENTS |= {
    m.Pressed: _pressed,
    m.FarEnd: _far_end,
    m.HungUp: _hung_up,
    m.Dropped: _dropped,
    m.Cleared: clearing.cleared,
    m.GatewayReplied: recharging.gateway_replied,
}

REPLIES: dict[type, Callable[[Board, Line, Any, Reply], None]] = {
    ask.SignIn: card_steps.signed_in,
    ask.Reserve: _reserved,  # to ANNOUNCING
    ask.NoteCall: _called_line_read,
    ask.ReadLine: line_steps.line_read,
    ask.StoreNumber: line_steps.stored,
    ask.Renew: _renewed,
    ask.Settle: _settled,
    ask.Leave: _left,
    ask.Recharge: recharging.recharged,
    ask.Redeem: card_steps.redeemed,
    ask.LookUp: card_steps.card_updated,
    ask.SetSpeedDial: card_steps.card_updated,
    ask.Register: card_steps.card_updated,
    ask.Unregister: card_steps.card_updated,
}

TIMEOUTS: dict[State, Callable[[Board, Line], None]] = {
    COLLECTING: _keying_stopped,
    WAITING: _give_up_on_ledger,  # to FAREWELL
    PAYING: recharging.try_gateway,
    ANNOUNCING: _dial,  # to RINGING
    RINGING: _rang_out,
    TALKING: _talk,
    FAREWELL: _farewell_said,  # to CLOSING
}

FAR_END_REASONS: dict[tuple[State, str], Reason] = {
    (RINGING, "busy"): Reason.BUSY,
    (RINGING, "no_answer"): Reason.NO_ANSWER,
    (RINGING, "hangup"): Reason.NO_ANSWER,
    (RINGING, "failure"): Reason.NETWORK_FAILURE,
    (TALKING, "hangup"): Reason.CALLED_HANGUP,
    (TALKING, "failure"): Reason.NETWORK_FAILURE,
}

ENDING_PROMPTS: dict[str, str] = {
    Reason.BUSY: "busy",
    Reason.NO_ANSWER: "no_answer",
    Reason.NETWORK_FAILURE: "network_failure",
    Reason.CALLED_HANGUP: "call_ended",
    Reason.BALANCE_EXHAUSTED: "cut_off",
    Reason.TIME_LIMIT: "time_limit",
    Reason.LEDGER_UNAVAILABLE: "service_unavailable",
}
