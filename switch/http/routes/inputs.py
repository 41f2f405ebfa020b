"""What several routes take."""

from typing import Annotated

from msgspec import Meta

from ledger.model import parse_card_label
from switch.http.operation import PATH_PATTERNS, Input

MAX_PAGE, MAX_VALUES = 500, 20
# Only for the document: the commands say what is wrong with an amount.
_USUAL_AMOUNT = {"pattern": r"^-?[0-9]{1,9}(\.[0-9]{1,6})?$"}

Text = Annotated[str, Meta(max_length=200)]
Texts = Annotated[list[Text], Meta(max_length=MAX_VALUES)]
CardId = Annotated[str, Meta(pattern=PATH_PATTERNS["card"], examples=["C000001"])]
Money = Annotated[str, Meta(max_length=40, examples=["5.00"], extra_json_schema=_USUAL_AMOUNT)]
Limit = Annotated[int, Meta(ge=1, le=MAX_PAGE)]
# Text, as `next` is, so that a generated client can pass one to the other.
After = Annotated[str, Meta(pattern="^[0-9]{1,15}$", description="The `next` of the page before")]


class Paged(Input, frozen=True, kw_only=True):
    limit: Limit = 50
    after: After | None = None


def place(after: str | None) -> int | None:
    return None if after is None else int(after)


def card_id(label: str) -> int:
    """Of text that has the pattern of an id."""
    return parse_card_label(label) or 0
