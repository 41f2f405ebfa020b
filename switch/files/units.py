"""What a header, a title or a footnote says about units: currency, cents and lengths of time."""

import re
from fractions import Fraction

# These are taken for a currency wherever they stand.
_CERTAIN = r"[€£¥₹₽₩₪₺₱₦฿]|\b(?:EUR|GBP|CAD|AUD|CHF|JPY|MXN|BRL|INR)\b|\b(?:[ACRS]|CA|AU|NZ|HK)\$"
_CERTAIN += (
    r"|\b(?:NZD|ZAR|SGD|HKD|CNY|RMB|DKK|SEK|PLN|CZK|HUF|AED|ILS|KRW|THB|MYR|NGN|PKR|Kč|zł)\b"
)
# These could be a company's name or an ordinary word, so they need to stand where a currency does.
_CODES = (
    "AED AFN ALL AMD ANG AOA ARS AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BSD BTN BWP BYN BZD"
    " CDF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB FJD GEL GHS GMD GNF GTQ GYD HKD"
    " HNL HRK HTG HUF IDR ILS IQD IRR ISK JMD JOD KES KGS KHR KRW KWD KYD KZT LAK LBP LKR LRD LYD"
    " MAD MDL MGA MKD MMK MNT MOP MUR MVR MWK MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP"
    " PKR PLN PYG QAR RMB RON RSD RUB RWF SAR SCR SDG SEK SGD SOS SRD SYP THB TJS TMT TND TRY TTD"
    " TWD TZS UAH UGX UYU UZS VES VND XAF XCD XOF XPF YER ZAR ZMW"
).replace(" ", "|")
_NAMES = (
    r"euro ?cents?|euros?|pounds?(?: sterling)?|sterling|pence|rands?|rupees?|paise|yen|yuan|pesos?"
    r"|francs?|kron[aeo]r?|ro?ubles?|zlot(?:y|ych)|reais|naira|shillings?|dirhams?|mills|millicents"
    r"|(?:ten|hundred|thousand)ths of (?:a |one )?cent|kr"
    r"|(?:canadian|australian|new zealand|singapore|hong kong) (?:dollars?|cents?)"
)
_ANY_FOREIGN = rf"(?:{_CODES}|(?i:{_NAMES}))\b"
# The patterns with every code take 0.1 s to compile, so that waits until a file needs them.
_FOREIGN = (
    rf"(?i:({_CERTAIN}))"
    rf"|(?:(?i:\bin|\bcurrency(?: code| is)?)\W+(?:(?i:south african|british|swiss|indian) )?"
    rf"|[(\[$]\s*|\d\s*)(?!ALL \w)({_ANY_FOREIGN})"
    rf"|\b(?!ALL\b)({_ANY_FOREIGN})\s*(?:/|(?i:per\b|price|rate|tariff)|\d)"
    r"|(?i:\bcurrency)\s*:\W*(?!USD)([A-Z]{3})\b"
)
_FOREIGN_IN_HEADER = rf"\b({_ANY_FOREIGN}|p(?=\s*/)|ppm\b)|(?i:\b({_CODES})\W*$)"
_DOLLARS = r"\b(?:usd?|dollars?)\b|\$"
_CENTS = r"\b(?:cents?|cts?|usc|usd ?cents?)\b|¢|\bc(?=\s*/)"
_MONEY_WORDS = (
    rf"(?:\bin\s+)?(?:{_CENTS}|{_DOLLARS}|{_CERTAIN}|\b(?:{_CODES}|{_NAMES}|ppm)\b|\bp(?=\s*/))"
)
_AN_AMOUNT_OF_CENTS = re.compile(
    rf"(?:\d|\b(?:nearest|next|whole|full|the|a|one))\s*(?:{_CENTS})", re.I
)
_CENTS_AS_UNIT = re.compile(
    rf"(?:\bin|\bare|[(:\[])\W*(?:usd? )?(?:{_CENTS})|(?:{_CENTS})\s*(?:/|per\b|a\b)", re.I
)

_SECONDS = {"ms": Fraction(1, 1000), "s": Fraction(1), "m": Fraction(60), "h": Fraction(3600)}
_LENGTH = (
    r"(?:(?P<ms>ms|msecs?|millis(?:econds?)?)|(?P<s>s|secs?|seconds?)"
    r"|(?P<m>m|mins?|minutes?)|(?P<h>h|hrs?|hours?))\b"
)
_PER_LENGTH = re.compile(rf"(?:\bper\b|/)[\s-]*(?P<count>[1-9]\d*)?[\s-]*{_LENGTH}", re.I)
_IN_LENGTH = re.compile(rf"(?:\bin\s+)?(?<![\w:/]){_LENGTH}(?!:)", re.I)
# In a title, a unit counts only in a phrase that plainly gives it.
_PRICED_PER = re.compile(
    r"(?:^|\b(?:rates?|prices?|costs?|tariffs?|units?|usd|dollars?|cents?)\b|[$¢])[\s:(]*"
    r"(?:(?:are|is|in|us|quoted|shown|given)\s+)*"
    rf"{_PER_LENGTH.pattern}(?![ -]*(?:bill|charg|increment|round))",
    re.I,
)
_ARE_IN = r"[\s:(]*(?:(?:are|is|in|shown|given|expressed)\s+)*"
_COUNTED_IN = re.compile(rf"\b(?:durations?|call lengths?|talk times?){_ARE_IN}{_LENGTH}", re.I)
_ZONE = (
    r"(?P<zone>(?i:utc|gmt)(?:\s*[+-]\s*\d\d?(?::?\d\d)?)?"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Z][\w-]+)+"
    r"|[ECMP][SD]?T|[CEW]ES?T|[ABHIJK]ST|A[ECW][SD]T|MSK|(?i:eastern|central|mountain|pacific))\b"
)
_ZONE_IN_HEADER = re.compile(rf"\b{_ZONE}")
_ZONE_IN_TITLE = re.compile(
    rf"\b(?i:(?:times?|timestamps?|dates?|(?:time ?)?zone)\b{_ARE_IN}){_ZONE}"
)


def _words(header: str) -> str:
    return header.replace("_", " ")


def foreign_currency(text: str) -> str | None:
    match = re.search(_FOREIGN, text)
    return next(filter(None, match.groups())) if match else None


def foreign_in_header(header: str) -> str | None:
    """The header of a column of money says little else, so a currency's name counts anywhere."""
    match = re.search(_FOREIGN_IN_HEADER, _words(header))
    return foreign_currency(_words(header)) or (match and match[0].strip(" )]")) or None


def money_in_header(header: str) -> str | None:
    """`cents` or `dollars`, if it says."""
    if re.search(_CENTS, _words(header), re.I):
        return "cents"
    return "dollars" if re.search(_DOLLARS, _words(header), re.I) else None


def cents_in_title(title: str) -> bool | None:
    """Whether it gives the table's amounts in cents. None if it speaks of cents, but unclearly."""
    title = _AN_AMOUNT_OF_CENTS.sub("", title)
    return bool(_CENTS_AS_UNIT.search(title)) or (
        None if re.search(r"\bcents\b|¢", title, re.I) else False
    )


def seconds_priced(header: str) -> Fraction | None:
    """The length of time that a rate is for, as in `Price per second`."""
    match = _PER_LENGTH.search(_words(header))
    return _length(match) * int(match["count"] or 1) if match else None


def seconds_priced_in_title(title: str) -> Fraction | None:
    """`Billed per second` tells of the increment, and not of what the rate is for."""
    match = _PRICED_PER.search(title)
    return _length(match) * int(match["count"] or 1) if match else None


def seconds_counted_in_title(title: str) -> Fraction | None:
    match = _COUNTED_IN.search(title)
    return _length(match) if match else None


def seconds_counted(header: str) -> Fraction | None:
    """The unit of a duration, as in `Duration (min)`."""
    match = _IN_LENGTH.search(_words(header))
    return _length(match) if match else None


def zone_in_header(header: str) -> str | None:
    match = _ZONE_IN_HEADER.search(header) or _ZONE_IN_HEADER.search(_words(header))
    return match["zone"] if match else None


def zone_in_title(title: str) -> str | None:
    match = _ZONE_IN_TITLE.search(title)
    return match["zone"] if match else None


def _length(match: re.Match[str]) -> Fraction:
    return next(seconds for unit, seconds in _SECONDS.items() if match[unit])


def without_money(header: str) -> str:
    return re.sub(_MONEY_WORDS, "", _words(header), flags=re.I)


def as_rate_a_minute(header: str, words: str = "per minute") -> str:
    return _PER_LENGTH.sub(words, _words(header))


def without_length(header: str) -> str:
    return _IN_LENGTH.sub("", _words(header))


def without_zone(header: str) -> str:
    zone = zone_in_header(header)
    return re.sub(r"\bin\W*$", "", _words(header.replace(zone, ""))) if zone else header
