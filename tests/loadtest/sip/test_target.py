"""The target file, and what it makes an INVITE say."""

import sys

import pytest

from ledger.errors import BadInput
from loadtest.sip.addressing import addressed, can_send
from loadtest.sip.cards import create_card, listed_cards, read_balance
from loadtest.sip.target import read_target
from switch.tariff.loading import load_tariff

USUAL = {
    "switch": '"127.0.0.1:5060"',
    "far_end": '"127.0.0.1:5080"',
    "access_number": '"800-555-0100"',
}


@pytest.fixture
def target(tmp_path):
    def read(**keys):
        lines = [f"{key} = {value}" for key, value in (USUAL | keys).items() if value]
        (tmp_path / "t.toml").write_text("\n".join(lines))
        return read_target(tmp_path / "t.toml")

    return read


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"switch": ""}, "'switch' is missing"),
        ({"tolerence": '"1s"'}, "unknown key 'tolerence'"),
        ({"path": '"x"'}, "unknown key 'path'"),
        ({"switch": '"192.0.2.1:5060"'}, "state max_calls_a_second"),
        ({"switch": '"192.0.2.1:5060"', "max_calls_a_second": "5"}, "cannot reach a far_end"),
        ({"far_end": '"0.0.0.0:5080"'}, "not the address of one machine"),
        ({"far_end": '"127.0.0.1:5060"'}, "must be different"),
        ({"far_end": '"[::1]:5080"'}, "same IP version"),
        ({"access_number": ""}, "or direct = true"),
        ({"access_number": '"800>;x"'}, "cannot stand before the @"),
        ({"keys": '"dtmf"'}, "'rfc4733', 'info' or 'inband'"),
        ({"media": "false"}, 'keys must be "info"'),
        ({"user": '"ann"'}, "either a password or a password_file"),
        ({"headers": '{ X-A = "a\\r\\nVia: b" }'}, "one line"),
        ({"headers": '{ v = "a" }'}, "not a header that a target can set"),
        ({"headers": '{ X-A = "{pin}" }'}, "no placeholder 'pin'"),
        ({"headers": '{ X-A = "{code}" }'}, "set direct = true"),
        ({"outbound": '"9901"'}, "must have {number} once"),
        ({"commands": '{ balance = "cat {code}" }'}, "no shell runs it"),
        ({"commands": '{ balance = ["cat"] }'}, "must have {code}"),
        ({"prompts": '{ enter_pin = "a.wav" }'}, "no prompt 'enter_pin'"),
    ],
)
def test_a_fault_is_named(target, keys, words):
    with pytest.raises(BadInput, match=r"t\.toml") as raised:
        target(**keys)
    assert words in str(raised.value)


def test_a_password_is_never_repeated(target):
    given = target(user='"ann"', password="31415926")
    assert given.login().password == "31415926"
    assert "31415926" not in repr(given) + repr(given.login())


@pytest.mark.parametrize(
    ("keys", "ani", "sender", "asserted"),
    [
        ({}, "2085550100", "<sip:2085550100@127.0.0.1:5060;isup-oli=27>", None),
        (
            {"payphone_digits": '"cpc"'},
            "2085550100",
            "<sip:2085550100@127.0.0.1:5060;cpc=payphone>",
            None,
        ),
        ({}, "", '"Anonymous" <sip:anonymous@anonymous.invalid;isup-oli=27>', None),
        (
            {
                "caller_header": '"p-asserted-identity"',
                "caller_format": '"e164"',
                "from_user": '"trunk7"',
                "payphone_digits": '"oli"',
                "domain": '"example.com"',
            },
            "2085550100",
            "<sip:trunk7@example.com>",
            "<sip:+12085550100@example.com;oli=27>",
        ),
    ],
)
def test_how_the_caller_is_sent(target, keys, ani, sender, asserted):
    invite = addressed(target(**keys), ani, "27", "", "")
    assert invite.to.startswith("<sip:8005550100@")
    assert (invite.sender, invite.headers.get("P-Asserted-Identity")) == (sender, asserted)


def test_digits_that_cannot_be_sent_are_known(target):
    by_category = target(payphone_digits='"cpc"')
    assert [can_send(by_category, digits) for digits in ("00", "27", "29")] == [True, True, False]


@pytest.mark.parametrize(
    ("spelling", "keyed", "user"),
    [
        ("digits", "2085550123", "12085550123"),
        ("national", "12085550123", "2085550123"),
        ("e164", "011442079460000", "+442079460000"),
        ("digits", "011442079460000", "011442079460000"),
        ("e164", "911", "911"),
    ],
)
def test_a_direct_call_carries_its_card(target, spelling, keyed, user):
    direct = target(
        direct="true",
        dial='"{code}#{number}"',
        dial_format=f'"{spelling}"',
        headers='{X = "{code}"}',
    )
    invite = addressed(direct, "2085550100", "00", keyed, "4711")
    assert (invite.to, invite.headers) == (f"<sip:4711%23{user}@127.0.0.1:5060>", {"X": "4711"})


@pytest.mark.parametrize(
    ("user", "number"),
    [
        ("990112085550123", "2085550123"),
        ("9901+12085550123", "2085550123"),
        ("9901442079460000", "011442079460000"),
        ("990100442079460000", "011442079460000"),
    ],
)
def test_the_outbound_number_is_read_in_any_usual_spelling(target, user, number):
    assert target(outbound='"9901{number}"').number_reached(user) == number


def test_only_cards_that_work_are_listed(target, tmp_path):
    (tmp_path / "c.csv").write_text(
        "pin,left,plan,status\n0011,1.24,N,active\n0012,5,other,\n0013,5,N,blocked\n"
    )
    listing = target(cards='{ file = "c.csv", columns = { balance = "left" } }')
    cards = listed_cards(listing, load_tariff("demo"))
    assert [(c.row, c.code, c.balance_micros, c.plan) for c in cards] == [
        (2, "0011", 1_240_000, "N"),
        (3, "0012", 5_000_000, "other"),
    ]


def command(script):
    return f"['{sys.executable}', '-Sc', '{script}', '{{code}}']"


async def test_commands_get_arguments_and_no_shell(target, tmp_path):
    words = f"['{sys.executable}', '-Sc', 'import sys; open(*\"ow\").write(str(sys.argv[1:]))',"
    made = target(commands=f"{{ create = {words} '{{code}}', '$HOME; {{plan}}={{balance}}'] }}")
    await create_card(made, "0011", 1_240_000, "N")
    assert (tmp_path / "o").read_text() == "['0011', '$HOME; N=1.24']"


@pytest.mark.parametrize(
    ("script", "result"),
    [
        ("print(4.31)", 4_310_000),
        ('print("{" + chr(34).join(["", "balance", ": 0.605}"]))', 605_000),
        ('print("card 0011 has 4.31")', "it printed 'card <code> has 4.31'"),
        ("pass", "it printed ''"),
        ('raise SystemExit("no card 0011")', "exited with 1: no card <code>"),
    ],
)
async def test_a_balance_is_understood_or_refused(target, script, result):
    reading = read_balance(target(commands=f"{{ balance = {command(script)} }}"), "0011")
    if isinstance(result, int):
        assert await reading == result
    else:
        with pytest.raises(BadInput, match=result):
            await reading
