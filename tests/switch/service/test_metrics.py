import json
import math
import re
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from switch.service.metrics import CARD_REFUSALS, NUMBER_REFUSALS, TURNED_AWAY
from tests.servers import RawClient, free_port, get, program, soon
from tests.traffic import Traffic

GRAFANA = Path(__file__).parents[3] / "grafana"
GROUPS = yaml.safe_load((GRAFANA / "alerts.yml").read_text())["groups"]
RULES = {rule.get("alert") or rule["record"]: rule for group in GROUPS for rule in group["rules"]}
ALERTS = {name for name, rule in RULES.items() if "alert" in rule}


def promtool(*arguments, **settings):
    command = [program("promtool", "prometheus"), *arguments]
    result = subprocess.run(command, cwd=GRAFANA, capture_output=True, text=True, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.mark.long
def test_the_scrape_config_and_alert_rules():
    assert f"{len(RULES)} rules found" in promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "alerts_test.yml")


def test_every_alert_has_a_quiet_case_and_a_firing_one():
    tests = yaml.safe_load((GRAFANA / "alerts_test.yml").read_text())["tests"]
    cases = {
        (case["alertname"], bool(case.get("exp_alerts")))
        for test in tests
        for case in test["alert_rule_test"]
    }
    assert cases == {(alert, fires) for alert in ALERTS for fires in (False, True)}


def test_the_manual_lists_every_alert_with_its_severity():
    manual = (GRAFANA.parent / "docs/monitoring.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (critical|warning) \|", manual, re.M)
    assert {f"Cardswitch{name}": severity for name, severity in rows} == {
        alert: RULES[alert]["labels"]["severity"] for alert in ALERTS
    }


def test_the_rules_sort_refusals_as_the_switch_does():
    def matched(rule):
        pattern = re.search(r'reason[=!]~"(.*?)"', RULES[f"cardswitch:{rule}:recent"]["expr"])[1]
        reasons = CARD_REFUSALS + NUMBER_REFUSALS + TURNED_AWAY
        return tuple(reason for reason in reasons if re.fullmatch(pattern, reason))

    assert matched("refused_cards") == CARD_REFUSALS
    assert matched("refused_numbers") == CARD_REFUSALS + TURNED_AWAY  # What it leaves out.


def test_the_compose_file_mounts_what_is_there():
    services = yaml.safe_load((GRAFANA / "compose.yml").read_text())["services"]
    mounts = [
        volume.split(":")[0] for service in services.values() for volume in service["volumes"]
    ]
    assert [(GRAFANA / mount).exists() for mount in mounts if mount.startswith(".")] == [True] * 5


async def test_prometheus_answers_every_dashboard_query_and_agrees_with_the_ledger(
    servers, tmp_path
):
    servers.mosquitto(broker := free_port())
    sip = f"--sip 127.0.0.1:0 --sip-route 127.0.0.1:{free_port(socket.SOCK_DGRAM)} --sip-no-media"
    switch = servers.switch(f"--speed 300 --mqtt mqtt://127.0.0.1:{broker} {sip}")
    config = (GRAFANA / "prometheus.yml").read_text().replace("switch:9780", switch.metrics)
    (tmp_path / "prometheus.yml").write_text(
        config.replace("scrape_interval: 5s", "scrape_interval: 250ms")
    )
    address = f"127.0.0.1:{free_port()}"
    servers.start(program("prometheus", "prometheus"), "--config.file=prometheus.yml",
                  "--storage.tsdb.path=data", f"--web.listen-address={address}")  # fmt: skip

    def values(query):
        query = query.replace("$node", ".*").replace("$__rate_interval", "1m")
        status, body = get(address, f"/api/v1/query?{urlencode({'query': query})}")
        assert status in (200, 503), body
        results = json.loads(body)["data"]["result"] if status == 200 else []
        return [value for result in results if not math.isnan(value := float(result["value"][1]))]

    panels = json.loads((GRAFANA / "dashboards/cardswitch.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", [])]
    traffic = Traffic()
    await traffic.issue(switch.address, "1.14")
    async with traffic.running(switch.address, recharge="0.70"):
        for query in queries:
            await soon(lambda query=query: values(query))
    with RawClient(switch.address) as guesser:
        for line in range(4):
            guesser.send("call", line=line)
            guesser.send("keys", line=line, keys="1111#2222#3333#")
            guesser.until("closed")

    report, text = servers.assert_clean(), get(switch.metrics, "/metrics")[1]
    assert set(report.revenue) == {"usage", "service_charge", "payphone_surcharge"}
    for kind, micros in report.revenue.items():
        query = f'cardswitch_revenue_dollars_total{{kind="{kind}"}}'
        await soon(lambda query=query, micros=micros: values(query) == [micros / 1e6])
    assert switch.metric("outstanding_dollars") == report.outstanding_micros / 1e6
    assert switch.metric('units_used_total{kind="usage"}') == pytest.approx(
        report.revenue["usage"] / 1e5
    )
    assert (switch.metric("failed_codes_total"), switch.metric("lockouts_total")) == (10, 1)
    assert promtool("check", "metrics", input=text) == ""
    assert not re.search(r'="[^"]*\d{5}', text)
    # promtool's series are made up, so check each rule's names and labels against real ones.
    expressions = " ".join(rule["expr"] for rule in RULES.values())
    selectors = re.findall(r"\b(?:cardswitch_\w+|process_\w+|up)\b(?:\{.*?\})?", expressions)
    assert [selector for selector in set(selectors) if not values(selector)] == []
