"""The list, the hang-up and a balance over every node. Only a call's node knows how it stands."""

from collections.abc import Callable
from functools import partial
from typing import Any

from msgspec import Struct

from ledger.model import Card
from ledger.requests import Refused
from switch.driver import UNAVAILABLE, Answers, Driver, OnResult, Result
from switch.live.ending import Ending, end_call, explain_not_live
from switch.live.listing import Search, list_calls, place_of


class Usage(Struct, frozen=True, tag=True):
    """What a card's calls have used and not yet posted."""

    card_id: int


Question = Search | Ending | Usage


def answer(driver: Driver, question: Question, on_result: OnResult) -> None:
    """For this node alone."""
    if isinstance(question, Search):
        list_calls(driver, question, on_result)
    elif isinstance(question, Ending):
        end_call(driver, question, on_result)
    else:
        on_result({"micros": driver.engine.unposted_micros(question.card_id, driver.now_ms)})


def live_everywhere(driver: Driver, card: Card, on_card: Callable[[Card], None]) -> None:
    """`card` is live on this node. A node that does not answer counts as of its last renewals."""

    def on_answers(answers: Answers | None) -> None:
        used = (each["micros"] for each in (answers or {}).values() if isinstance(each, dict))
        on_card(driver.engine.charged(card, max(0, sum(used))))

    if card.held_micros and card.callers > len(driver.engine.board.lines_by_card.get(card.id, ())):
        driver.ask_peers(Usage(card.id), None, on_answers)
    else:
        on_card(card)


def list_everywhere(driver: Driver, search: Search, on_result: OnResult) -> None:
    """The runs that gave no list are named in `missing`."""
    own_run = driver.started.number

    def on_answers(answers: Answers | None) -> None:
        if answers is None:
            on_result(UNAVAILABLE)
        else:  # Ours comes last, so that it is fresh.
            list_calls(driver, search, partial(on_own, answers))

    def on_own(answers: Answers, own: Result) -> None:
        pages = {**answers, own_run: own}
        on_result(own if isinstance(own, Refused) else _joined(pages, search.limit))

    driver.ask_peers(search, None, on_answers)


def _joined(pages: Answers, limit: int) -> dict[str, Any]:
    given = [page for _, page in sorted(pages.items()) if isinstance(page, dict)]
    calls: list[dict[str, Any]] = []
    cursor = None
    for page in given:
        calls += page["calls"]
        if cursor := calls[limit - 1]["call"] if len(calls) > limit else page["next"]:
            break
    return {
        "calls": calls[:limit],
        "total": sum(page["total"] for page in given),
        "next": cursor,
        "missing": sorted(run for run, page in pages.items() if not isinstance(page, dict)),
    }


def end_anywhere(driver: Driver, ending: Ending, on_result: OnResult) -> None:
    run = place_of(ending.call_id)[0]

    def on_answers(answers: Answers | None) -> None:
        if answers is None:
            on_result(UNAVAILABLE)
        elif run not in answers:
            explain_not_live(driver, ending, on_result)
        elif (result := answers[run]) is None:
            silence = (
                f"the node of call {ending.call_id} did not answer, so the call may still be up"
            )
            on_result(Refused("node_silent", silence))
        else:
            on_result(result)

    if run == driver.started.number:
        end_call(driver, ending, on_result)
    else:
        driver.ask_peers(ending, run, on_answers)
