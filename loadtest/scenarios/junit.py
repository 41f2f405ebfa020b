"""Outcomes as the JUnit XML that CI servers read."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from loadtest.scenarios.running import Outcome

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(outcomes: Sequence[Outcome]) -> bytes:
    statuses = [outcome.status for outcome in outcomes]
    totals = {
        "name": "cardswitch",
        "tests": str(len(outcomes)),
        "failures": str(statuses.count("failed")),
        "errors": "0",
        "skipped": str(statuses.count("skipped")),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals)
    for outcome in outcomes:
        document = outcome.scenario.document
        attributes = {
            "name": outcome.scenario.name,
            "classname": ".".join(document.path.with_suffix("").parts).lstrip("./"),
            "file": str(document.path),
            "line": str(document.line(())),
            "time": f"{outcome.seconds:.3f}",
        }
        case = SubElement(suite, "testcase", attributes)
        if outcome.status != "passed":
            tag = "failure" if outcome.status == "failed" else "skipped"
            SubElement(
                case, tag, message=outcome.reason
            ).text = f"{outcome.reason}\n{outcome.timeline}"
        if outcome.not_checked:
            listed = (f"not checked: {check}" for check in outcome.not_checked)
            SubElement(case, "system-out").text = "\n".join(listed)
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'.encode()
