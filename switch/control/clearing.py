"""A call is settled only once its driver knows that both parties were there to its end.

The ledger's request is made as usual, and waits in the line's backlog until `Cleared` comes.
"""

from msgspec.structs import replace

from ledger import requests as ask
from ledger.dates import SECOND_MS
from switch.control import messages as m
from switch.control.board import Board
from switch.control.line import Line


def cleared(board: Board, line: Line, event: m.Cleared) -> None:
    meter, request = line.clearing, line.backlog[0] if line.backlog else None
    if not (meter and isinstance(request, ask.Settle | ask.Leave) and request.call):
        return
    call = request.call
    if call.id != event.call_id:
        return
    if line.leg and (onward := line.leg.onward):
        cleared(board, onward, replace(event, call_id=onward.call_id))
    if event.lost and (talk_ms := meter.talk_ms(board.now_ms - board.late_ms)) < call.talk_ms:
        price, unheard_ms = meter.quote.price(talk_ms), call.talk_ms - talk_ms
        call = replace(
            call,
            ended_ms=call.ended_ms - unheard_ms,
            talk_ms=talk_ms,
            billed_seconds=price.billed_seconds,
            # A party that was heard in the last second left because the call ended.
            reason=event.lost if unheard_ms >= SECOND_MS else call.reason,
            charges=price.charges,
            total_micros=price.total_micros,
        )
        line.backlog = replace(request, call=call), *line.backlog[1:]
    line.clearing = None
    if line.asked is None:
        board.ask_next(line)
