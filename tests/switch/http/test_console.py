"""The console in Chromium, against a real switch. Any error or policy violation fails a test."""

import json
import os
import re
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import PATIENCE_SECONDS, RawClient, Servers, eventually, get, program

# A cent a second and $0.59 a call. The waits are long, so that a busy machine misses none.
TARIFF = """
extends = "ldbs-id"
plans.N = { per_minute = "0.60", increments = [1, 1] }
calls.warning_seconds = 600
ivr = { first_digit_seconds = 600, between_digits_seconds = 600 }
"""
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync"
LISTEN = """
window.spoken = [];
speechSynthesis.speak = (utterance) => spoken.push(utterance.text);
addEventListener("securitypolicyviolation", (event) => console.error(event.violatedDirective));
"""
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium")
    expect.set_options(timeout=PATIENCE_SECONDS * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS.split())
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    servers = Servers(tmp_path_factory.mktemp("console"))
    (servers.folder / "cents.toml").write_text(TARIFF)
    try:
        live = servers.switch("--tariff cents.toml --http 127.0.0.1:0 --speed 3 --drain 0")
        live.servers = servers
        yield live
        live.stop()
        servers.assert_clean()
    finally:
        servers.stop_all()


@contextmanager
def opened(browser, live):
    with browser.new_context(base_url=f"http://{live.addresses['http']}") as context:
        page = context.new_page()
        page.errors, page.urls, page.may_fail = [], [], ()
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda request: page.urls.append(request.url))
        page.on("framenavigated", lambda frame: page.urls.append(frame.url))
        page.add_init_script(LISTEN)
        yield page
        # Chromium logs every refused request, so a test names the refusals that it asks for.
        assert [e for e in page.errors if not any(words in e for words in page.may_fail)] == []
        assert all(live.addresses["http"] in url for url in page.urls)


@pytest.fixture
def page(browser, live):
    with opened(browser, live) as page:
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def go(page, name):
    page.get_by_role("navigation").get_by_text(name).click()


def issue(page, **terms):
    [card] = page.request.post("/api/cards", data={"balance": "20.00"} | terms).json()["cards"]
    return card


def hear(page, words):
    expect(page.get_by_role("log")).to_contain_text(words)


def test_from_issuing_a_card_to_running_the_scenario_of_its_call(page, live, cli):
    page.goto("/#/cards")
    press(page, "Issue cards")
    page.get_by_label("Balance").fill("6.99")  # Less $0.94, it is 605 s: the warning is at 5 s.
    press(page, "Issue")
    card, code, _ = page.locator(".codes td").first.locator("..").inner_text().split()
    with page.expect_download() as download:
        press(page, "Download CSV")
    grouped = f"{code[:4]} {code[4:8]} {code[8:]}"
    assert download.value.path().read_text() == f"card,code,balance\n{card},{grouped},6.99\n"
    press(page, "Call with it")
    page.get_by_label("Payphone").check()
    press(page, "Call")
    hear(page, "Please enter your card's code")
    page.keyboard.type(f"{code}\n")
    hear(page, "You have 6 dollars and 99 cents")
    balance = page.locator(".screen b")
    expect(balance).to_have_text("$6.99")
    page.keyboard.type("2085550123")
    press(page, "#")
    press(page, "*")  # It skips the announcement.
    press(page, "Answer")
    hear(page, "You have 600 seconds left")
    assert "Your balance is running out. You have 600 seconds left." in page.evaluate("spoken")
    expect(balance).to_have_text(re.compile(r"\$5\.\d\d"))

    go(page, "Calls")
    row = page.get_by_role("row").filter(has_text=card)
    expect(row).to_contain_text("Warned")
    units = row.get_by_role("cell").nth(6)
    before = units.inner_text()
    expect(units).not_to_have_text(before)
    assert float(units.inner_text()) < float(before)
    row.get_by_role("button").click()
    expect(page.get_by_role("status")).to_contain_text(f"Ended the call of {card}")

    [call] = eventually(lambda: [r for r in live.servers.records() if r.ani_ii == "27"])
    cents = 94 + -(-call.talk_ms // 1000)
    cost, left = (f"{n // 100}.{n % 100:02}" for n in (cents, 699 - cents))
    go(page, "Cards")
    page.get_by_role("searchbox").fill(code)
    page.keyboard.press("Enter")
    line = page.get_by_role("row").filter(has_text="operator hangup")
    expect(line).to_contain_text(f"\N{MINUS SIGN}${cost}${left}")
    line.get_by_role("link").click()
    expect(page.get_by_role("row").filter(has_text="Payphone")).to_contain_text("4.7$0.35")
    expect(page.locator(".total")).to_contain_text(f"${cost}")

    press(page, "Credit")
    page.get_by_label("Cause").select_option("")
    press(page, "Credit")
    expect(page.get_by_role("status")).to_contain_text(f"{card} now has $6.99")
    go(page, "Cards")
    page.may_fail = ["404"]  # Ten digits are tried as a code first.
    for number, shown in [
        ("208-555-0111", "No card matches the calling number"),
        ("555-0100", "No card matches the batch"),
        ("208-555-0100", card),
    ]:
        page.get_by_role("searchbox").fill(number)
        page.keyboard.press("Enter")
        expect(page.get_by_role("main")).to_contain_text(shown)

    go(page, "Phone")
    expect(balance).to_have_text(f"${left}")
    press(page, "Save as scenario")
    with page.expect_download() as download:
        press(page, "Download call.yaml")
    download.value.save_as(path := Path("call.yaml").absolute())
    assert cli("run call.yaml --json").object["status"] == "passed"
    assert f"total: {cost}" in path.read_text()
    assert code not in path.read_text() + "".join(page.urls) + live.output


def test_a_write_whose_reply_is_lost_is_done_once_and_text_stays_text(page):
    card = issue(page, batch=MARKUP)["card"]
    page.goto("/#/cards")
    page.get_by_role("searchbox").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_text([re.compile(f"{card}.*{re.escape(MARKUP)}")])
    page.get_by_role("link", name=card).click()

    page.may_fail = ["ERR_FAILED", "422"]
    press(page, "Recharge")
    page.keyboard.type("1.0000001\n")
    expect(page.get_by_role("dialog")).to_contain_text("more than 6 decimal places")
    page.route("**/recharge", lambda route: (route.fetch(), route.abort()), times=1)
    page.get_by_label("Amount").fill("1.000001")
    page.get_by_label("Note").fill(MARKUP)
    press(page, "Recharge")
    expect(page.get_by_role("dialog")).to_contain_text("did not answer")
    page.get_by_role("dialog").get_by_text("Recharge", exact=True).dblclick()
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.locator("tbody tr").first).to_contain_text(MARKUP)
    assert page.request.get(f"/api/cards/{card}").json()["balance"] == "21.000001"
    expect(page.locator(".tile").first).to_contain_text("$21.000001")
    assert page.locator("main img").count() == 0

    press(page, "Block")
    page.get_by_role("dialog").get_by_text("Block", exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{card} Blocked")


def test_the_list_pages_and_filters_and_holds_still_under_the_pointer(page, live):
    card = issue(page, callers=27, balance="1000")
    page.goto("/")
    rows = page.locator("tbody tr")
    with RawClient(live.address) as wire:
        for line in range(27):
            wire.send("call", line=line, **{"from": f"20855502{line:02}"})
            wire.send("keys", line=line, keys=f"{card['code']}#2085550199#*")
            wire.send("far_end", line=line, call=wire.until("dial")["call"], outcome="answer")

        def soon(check):
            wire.send("ping")
            check()

        soon(lambda: expect(page.get_by_text("27 calls, page 1")).to_be_visible())
        press(page, "Next page")
        soon(lambda: expect(rows).to_contain_text(["208-555-0225", "208-555-0226"]))
        press(page, "Previous page")
        soon(lambda: expect(rows).to_have_count(25))

        end = rows.nth(2).get_by_role("button")
        end.hover()
        end.focus()
        wire.send("hangup", line=0)
        soon(lambda: expect(rows.first).to_contain_text("Ended"))
        expect(rows.nth(2)).to_contain_text("208-555-0202")
        expect(end).to_be_focused()
        page.get_by_label("Number").click()
        soon(lambda: expect(rows.first).to_contain_text("208-555-0201"))

        page.keyboard.type("555-0226\n")
        soon(lambda: expect(rows).to_have_text([re.compile("208-555-0226")]))
        page.get_by_label("Number").fill(card["code"])
        page.keyboard.press("Enter")
        expect(page.get_by_text("That looks like a code")).to_be_visible()
        expect(rows).to_have_count(0)
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    eventually(lambda: sum(call.called == "2085550199" for call in live.servers.records()) == 27)
    page.goto(f"/#/records?card={card['card']}")
    expect(rows).to_have_count(25)
    page.get_by_label("From").fill("208-555-0299")  # Typed, and never asked for.
    press(page, "Older")
    expect(rows).to_have_count(2)
    page.get_by_label("From").fill("208-555-0200")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    with page.expect_download() as download:
        press(page, "Download CSV")
    heading, record = download.value.path().read_text().splitlines()
    assert heading.startswith("call,card,from")
    assert f",{card['card']},2085550200," in record
    assert card["code"] not in "".join(page.urls)


def test_the_calls_of_a_silent_node_are_not_shown_as_ended(page, live):
    def without_our_calls(route):
        """What a node of a cluster replies, as the tests of a real one show."""
        route.fulfill(json={"calls": [], "total": 0, "next": None, "missing": [run]})

    with RawClient(live.address) as wire:
        run = int(wire.talk(issue(page)["code"])["call"][1:].split("-")[0])
        page.goto("/")
        row = page.locator("tbody tr").last
        row.hover()
        page.route("**/api/calls?*", without_our_calls)
        expect(page.get_by_text("1 node did not answer")).to_be_visible()
        expect(row).to_contain_text("No news")


def test_a_list_comes_back_with_the_ledger(page):
    card = issue(page)["card"]
    page.may_fail = ["503"]
    down = {"error": {"reason": "ledger_unavailable", "message": "no reply", "field": None}}
    page.route("**/api/cards?*", lambda route: route.fulfill(status=503, json=down))
    page.goto("/#/cards")
    expect(page.get_by_text("The ledger is unavailable: no reply.")).to_be_visible()
    page.unroute("**/api/cards?*")
    expect(page.get_by_role("link", name=card)).to_be_visible()


def test_a_muted_phone_is_silent_and_closing_the_browser_hangs_up(page, live):
    card = issue(page)
    page.goto("/#/phone")
    page.get_by_label("Mute").check()
    press(page, "Call")
    hear(page, "Welcome")
    page.keyboard.type(f"{card['code']}#2085550123#*")
    press(page, "Answer")
    hear(page, "Answered")
    assert page.evaluate("spoken") == []
    page.close()

    def ended():
        return json.loads(get(live.addresses["http"], f"/api/records?card={card['card']}")[1])

    assert eventually(lambda: ended()["records"])[0]["reason"] == "caller_hangup"


@pytest.mark.parametrize(
    ("messages", "complaint"),
    [
        (['{"type": "keys", "keys": "12x"}'], "not one of the phone's messages"),
        (["{"], "not one of the phone's messages"),
        (['{"type": "pong"}'] * 1000, "over 100 messages"),
    ],
    ids=["keys", "json", "flood"],
)
def test_the_phone_is_closed_for_what_it_should_not_send(page, messages, complaint):
    page.goto("/#/nowhere")
    closing = """(messages) => new Promise((resolve) => {
        const socket = new WebSocket(`ws://${location.host}/api/phone`);
        socket.onopen = () => messages.forEach((message) => socket.send(message));
        socket.onclose = (event) => resolve(event.reason);
    })"""
    assert complaint in page.evaluate(closing, messages)


@pytest.mark.long
def test_it_asks_for_a_token_and_recovers_from_losing_the_switch(browser, servers):
    caller, operator = "a caller's long token", "an opérator's long token"
    tokens = {"CARDSWITCH_CALLER_TOKEN": caller, "CARDSWITCH_OPERATOR_TOKEN": operator}
    live = servers.switch("--http 127.0.0.1:0", env=os.environ | tokens)
    with opened(browser, live) as page:
        page.may_fail = ["401", "net::ERR_", "WebSocket"]
        page.goto("/#/phone")
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token is wrong")).to_be_visible()
        page.get_by_label("Token").fill(caller)
        page.keyboard.press("Enter")
        press(page, "Call")
        hear(page, "Welcome")
        go(page, "Calls")
        page.get_by_label("Token").fill(operator)
        page.keyboard.press("Enter")
        expect(page.get_by_text("Healthy")).to_be_visible()

        live.process.send_signal(signal.SIGKILL)
        expect(page.get_by_text("Lost the switch")).to_be_visible()
        servers.switch(f"--http {live.addresses['http']}", env=os.environ | tokens)
        expect(page.get_by_text("Lost the switch")).to_be_hidden()
        go(page, "Phone")
        hear(page, "The switch was lost")
        press(page, "Call")
        expect(page.get_by_role("log")).not_to_contain_text("lost")
        hear(page, "Welcome")
