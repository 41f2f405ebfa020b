"""The little of SDP (RFC 4566 and 3264) that one G.711 stream needs."""

import re
from typing import NamedTuple

from switch.sip.g711 import PCMA, PCMU
from switch.sip.message import Malformed

USUAL_EVENT_TYPE = 101
MAX_STREAMS = 8

_STREAM = re.compile(r"m=(\w+) (\d{1,5})(?:/\d+)? ([\w/]+)((?: +[\w.*-]+)+) *", re.ASCII)
_CONNECTION = re.compile(r"^c=IN IP[46] ([\w.:-]+)", re.MULTILINE | re.ASCII)
_EVENTS = re.compile(
    r"^a=rtpmap:(\d{2,3}) +telephone-event/8000", re.MULTILINE | re.IGNORECASE | re.ASCII
)
_DIRECTION = re.compile(r"^a=(sendrecv|sendonly|recvonly|inactive)", re.MULTILINE)
_MIRRORED = {"sendonly": "recvonly", "recvonly": "sendonly"}
_NAMES = {PCMU: "PCMU", PCMA: "PCMA"}


class Description(NamedTuple):
    """The peer's first usable audio stream."""

    host: str
    port: int
    codec: int
    event_type: int | None
    direction: str
    streams: tuple[str, ...]  # Each other stream as we decline it, and an empty one for ours.


def parse_sdp(body: bytes) -> Description:
    session, *sections = re.split(r"\n(?=m=)", body.decode("latin-1").replace("\r", ""))
    lines = [_STREAM.fullmatch(section.partition("\n")[0]) for section in sections[:MAX_STREAMS]]
    streams = list(filter(None, lines))
    if len(streams) < len(sections):
        raise Malformed("a media line is malformed, or there are too many")
    for stream, section in zip(streams, sections, strict=True):
        codec = next((int(name) for name in stream[4].split() if name in ("0", "8")), None)
        connection = _CONNECTION.search(section) or _CONNECTION.search(session)
        usable = (stream[1], stream[3]) == ("audio", "RTP/AVP") and 0 < int(stream[2]) < 65536
        if usable and connection and codec is not None:
            events = _EVENTS.search(section)
            direction = _DIRECTION.search(section) or _DIRECTION.search(session)
            return Description(
                connection[1],
                int(stream[2]),
                codec,
                int(events[1]) if events and 96 <= int(events[1]) < 128 else None,
                "inactive"
                if connection[1] == "0.0.0.0"
                else direction[1]
                if direction
                else "sendrecv",
                tuple(
                    "" if s is stream else f"m={s[1]} 0 {s[3]} {s[4].split()[0]}" for s in streams
                ),
            )
    raise Malformed("no G.711 audio is offered")


def build_sdp(
    host: str, port: int | None, session: int, version: int, offer: Description | None
) -> bytes:
    """An answer to `offer`, or else an offer. With no port, a stream that carries nothing."""
    codecs = [offer.codec] if offer else [PCMU, PCMA]
    events = offer.event_type if offer else USUAL_EVENT_TYPE
    direction = _MIRRORED.get(offer.direction, offer.direction) if offer else "sendrecv"
    types = " ".join(map(str, codecs + ([events] if events else [])))
    ours = [
        f"m=audio {port or 9} RTP/AVP {types}",
        *(f"a=rtpmap:{codec} {_NAMES[codec]}/8000" for codec in codecs),
        *([f"a=rtpmap:{events} telephone-event/8000", f"a=fmtp:{events} 0-15"] if events else []),
        "a=ptime:20",
        f"a={direction if port else 'inactive'}",
    ]
    address = f"IN IP{6 if ':' in host else 4} {host}"
    lines = ["v=0", f"o=- {session} {version} {address}", "s=-", f"c={address}", "t=0 0"]
    for declined in offer.streams if offer else [""]:
        lines += [declined] if declined else ours
    return "".join(f"{line}\r\n" for line in lines).encode()
