"""A target file: where somebody's switch is, and how to speak to it."""

import re
import socket
from collections.abc import Callable, Sequence
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationInfo,
    model_validator,
)

from ledger.errors import BadInput, quoted, suggestion
from loadtest.load.profile import Positive
from loadtest.scripting.values import prompt_name
from switch.files.text import read_text
from switch.files.validation import DurationMs, Model, from_text, key_path, read_toml, validate
from switch.network import Address, parse_address
from switch.sip.digest import Login
from switch.sip.message import Peer, full_name
from switch.sip.settings import Network
from switch.sip.sockets import numeric
from switch.tariff.dialplan import ABROAD, calling_number, with_country_code
from switch.tariff.schema import NamesATable

Spelling = Literal["national", "digits", "e164"]  # 2085550100, 12085550100 and +12085550100.

MAX_PASSWORD_CHARACTERS = 1000
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_URI_USER = re.compile(r"[\w.!~*'()&=+$,;?/#%{}-]+", re.ASCII)
_OUR_HEADERS = {
    *("via", "from", "to", "call-id", "cseq", "contact", "max-forwards", "route"),
    *("content-type", "content-length", "authorization", "proxy-authorization", "allow"),
}


def filled(template: str, **values: str) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1]], template)


def spell(number: str, spelling: Spelling) -> str:
    if spelling == "e164":
        return "+" + with_country_code(number)
    return with_country_code(number) if spelling == "digits" else number


def _with_placeholders(*names: str) -> Callable[[str], str]:
    def check(text: str) -> str:
        for name in _PLACEHOLDER.findall(text):
            if name not in names:
                raise BadInput(f"there is no placeholder {quoted(name)}{suggestion(name, names)}")
        if not (text.isprintable() and len(text) <= 1000):
            raise BadInput("expected one line of up to 1,000 characters")
        return text

    return check


def _uri_user(*names: str) -> Callable[[str], str]:
    def check(text: str) -> str:
        if not _URI_USER.fullmatch(_with_placeholders(*names)(text)):
            raise BadInput(f"{quoted(text)} cannot stand before the @ of a SIP address")
        return text

    return check


def _parse_access_number(text: str) -> str:
    """Only its punctuation goes, since the switch may know it by one spelling alone."""
    return _uri_user()(re.sub(r"[\s().-]", "", text) if calling_number(text) else text)


def _parse_outbound(text: str) -> str:
    if _PLACEHOLDER.findall(_with_placeholders("number")(text)) != ["number"]:
        raise BadInput(f"{quoted(text)} must have {{number}} once, as in 9901{{number}}")
    return text


def _parse_header(name: str) -> str:
    if not re.fullmatch(r"[\w.!%*+`'~-]+", name, re.ASCII) or full_name(name) in _OUR_HEADERS:
        raise BadInput(f"{quoted(name)} is not a header that a target can set")
    return name


def _parse_domain(text: str) -> str:
    if not re.fullmatch(r"[a-z\d.-]{1,253}", text, re.ASCII | re.IGNORECASE):
        raise BadInput(f"{quoted(text)} is not a domain such as sip.example.com")
    return text


def _parse_place(text: str) -> Address:
    given = parse_address(text)
    address = numeric(given, socket.AF_INET6 if ":" in given.host else socket.AF_INET)
    host = ip_address(address.host)
    if host.is_unspecified or host.is_multicast:
        raise BadInput(f"{address.host} is not the address of one machine")
    return address


def _parse_network(text: str) -> Network:
    try:
        return ip_network(text, strict=False)
    except ValueError:
        raise BadInput(f"{quoted(text)} is not an IP address or a network") from None


def _beside_the_file(path: str, info: ValidationInfo) -> Path:
    if not path.strip():
        raise BadInput("expected the name of a file or folder, but it is empty")
    return Path((info.context or {}).get("folder", ""), path)


def _as_arguments(value: object) -> object:
    if isinstance(value, str):
        raise BadInput('a command is a list, such as ["./balance", "{code}"]; no shell runs it')
    return value


def _command(*names: str) -> tuple[Any, ...]:
    def check(words: Sequence[str]) -> Sequence[str]:
        if not words or not any("{code}" in word for word in words):
            raise BadInput("the command must have {code} among its arguments")
        return tuple(map(_with_placeholders(*names), words))

    return BeforeValidator(_as_arguments), AfterValidator(check)


Place = Annotated[Address, from_text(_parse_place)]
File = Annotated[Path, BeforeValidator(lambda path, info: _beside_the_file(str(path), info))]
UriUser = Annotated[str, from_text(_uri_user("number", "code", "caller"))]
Files = Annotated[
    tuple[File, ...], BeforeValidator(lambda files: files if isinstance(files, list) else [files])
]


class Commands(Model):
    create: Annotated[tuple[StrictStr, ...], *_command("code", "balance", "plan")] = ()
    balance: Annotated[tuple[StrictStr, ...], *_command("code")] = ()
    register_phone: Annotated[tuple[StrictStr, ...], *_command("code", "phone")] = ()


class CardTable(NamesATable):
    file: File
    digits: Annotated[StrictInt, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value


class Target(Model):
    switch: Place
    far_end: Place
    local: Place | None = None  # Where we call from.
    transport: Literal["udp", "tcp"] = "udp"
    domain: Annotated[str, from_text(_parse_domain)] | None = None
    allow: tuple[Annotated[Network, from_text(_parse_network)], ...] = ()
    max_calls_a_second: Positive | None = None
    user: Annotated[str, from_text(_with_placeholders())] | None = None
    password: Annotated[str, from_text(str)] | None = Field(None, repr=False)
    password_file: File | None = None

    access_number: Annotated[str, from_text(_parse_access_number)] = ""
    direct: StrictBool = False
    dial: UriUser = "{number}"
    dial_format: Spelling = "digits"
    from_user: UriUser = "{caller}"
    caller_format: Spelling = "national"
    caller_header: Literal["from", "p-asserted-identity"] = "from"
    payphone_digits: Literal["isup-oli", "ss7-oli", "oli", "cpc", "none"] = "isup-oli"
    headers: dict[
        Annotated[str, from_text(_parse_header)],
        Annotated[str, from_text(_with_placeholders("number", "code", "caller", "ani_ii"))],
    ] = Field(default_factory=dict)
    outbound: Annotated[str, from_text(_parse_outbound)] = "{number}"

    media: StrictBool = True
    keys: Literal["rfc4733", "info", "inband"] = "rfc4733"
    key_time: Annotated[DurationMs, Field(ge=40, le=2000)] = 100
    key_gap: Annotated[DurationMs, Field(le=5000)] = 100
    pause: Annotated[DurationMs, Field(le=60_000)] | None = None
    quiet: Annotated[DurationMs, Field(ge=200, le=10_000)] = 800
    patience: Annotated[DurationMs, Field(ge=100, le=120_000)] = 5000
    tolerance: Annotated[DurationMs, Field(gt=0, le=60_000)] = 500
    longest_wait: DurationMs = 600_000
    settle: Annotated[DurationMs, Field(le=600_000)] = 1000

    tariff: StrictStr | None = None
    cards: CardTable | None = None
    commands: Commands = Commands()
    prompts: dict[Annotated[str, from_text(prompt_name)], Files] = Field(default_factory=dict)
    save: File | None = None
    path: Path = Field(Path(), alias="")  # Of the target file, which cannot set it.

    @model_validator(mode="after")
    def _is_workable(self) -> Self:
        ours = [self.far_end, self.calling_from]
        if not (self.switch.port and self.far_end.port):
            raise BadInput("switch and far_end each need a port other than 0")
        if len({self.switch, *ours}) < 3:
            raise BadInput("switch, far_end and local must be different addresses")
        if len({":" in address.host for address in [self.switch, *ours]}) > 1:
            raise BadInput("switch, far_end and local must have the same IP version")
        if not self.switch.is_loopback and self.max_calls_a_second is None:
            raise BadInput(f"{self.switch} is not on loopback, so state max_calls_a_second")
        if not self.switch.is_loopback and any(address.is_loopback for address in ours):
            raise BadInput(f"{self.switch} cannot reach a far_end or local on loopback")
        if not (self.direct or self.access_number):
            raise BadInput("give an access_number, or direct = true if there is no IVR")
        if not (self.media or self.direct or self.keys == "info"):
            raise BadInput('with media = false, keys must be "info"')
        if self.prompts and not self.media:
            raise BadInput("with media = false, no prompts can be recognised")
        if bool(self.user) != (self.password is not None) + bool(self.password_file):
            raise BadInput("give a user with either a password or a password_file")
        templates = " ".join([self.from_user, *self.headers.values()])
        if not self.direct and re.search(r"\{(code|number)\}", templates):
            raise BadInput("an INVITE to the IVR has no {code} or {number}; set direct = true")
        if "{number}" not in self.dial:
            raise BadInput("dial must have {number}")
        return self

    @property
    def peer(self) -> Peer:
        return Peer(self.transport.upper(), *self.switch)

    @property
    def calling_from(self) -> Address:
        return self.local or Address(self.far_end.host, 0)

    def login(self) -> Login | None:
        if self.user and self.password_file:
            password = read_text(self.password_file, MAX_PASSWORD_CHARACTERS).strip("\r\n")
            return Login(self.user, password)
        return Login(self.user, self.password or "") if self.user else None

    def number_reached(self, user: str) -> str:
        """The number of an outbound leg, in our spelling if it has one."""
        before, _, after = self.outbound.partition("{number}")
        digits = user.removeprefix(before).removesuffix(after)
        abroad = ABROAD + digits.removeprefix("00")
        return calling_number(digits) or calling_number(abroad) or digits


def read_target(path: Path) -> Target:
    data = read_toml(path) | {"": path}

    def where(keys: Sequence[str | int]) -> str:
        return f"{path}: {key_path(keys)}".rstrip(": ")

    target = validate(Target, data, where, {"folder": path.parent})
    target.login()  # So that a missing file is one error, before any call.
    return target
