// One call, and its price line by line.
import { get } from "./api.js";
import { canCredit, creditCall } from "./card.js";
import { button, cardLink, el, facts, table } from "./dom.js";
import { clock, dollars, moment, phoneNumber, words, zoneName } from "./format.js";
import { pager } from "./pager.js";

const COLUMNS = [
  ["Charge", "wrap", (line) => [words(line.name), line.how && el("small.narrow.muted", line.how)]],
  ["How it comes about", "wrap.wide", (line) => line.how],
  ["Filing section", "wrap", (line) => line.section],
  ["Amount", "number", (line) => dollars(line.amount)],
];

function draw(call) {
  const { lines, note } = call.explanation;
  const price = table(COLUMNS, [...lines, { name: "total", amount: call.total }]);
  price.querySelector("tbody tr:last-child").className = "total";
  return el("div.stack",
    el("div.bar", el("h1", call.to ? `Call to ${phoneNumber(call.to)}` : "A caller who made no call"),
      canCredit(call) && button("Credit", () => creditCall(call))),
    el("section.panel", facts([
      ["Card", cardLink(call.card)],
      ["From", phoneNumber(call.from) || "Anonymous"],
      ["How it ended", words(call.reason)],
      ["Talk", call.answered && `${clock(call.seconds)} (${call.seconds} s)`],
      ["Billed as", call.billed_seconds && clock(call.billed_seconds)],
      ["Tariff", [call.tariff, call.plan].filter(Boolean).join(", plan ")],
      [`Attempted (${zoneName()})`, moment(call.attempted)],
      ["Answered", call.answered && moment(call.start)],
      ["Ended", moment(call.end)],
      ["ANI II", call.ani_ii],
      ["Access number", phoneNumber(call.access)],
      ["Call id", call.call],
      ["SIP Call-ID", call.sip_call_id],
      ["SIP status", call.sip_status],
      ["Q.850 cause", call.q850_cause],
    ])),
    el("section.panel", el("h2", "Price"), note && el("p.muted", note),
      lines.length ? price : !note && el("p.muted", "Nothing was charged.")));
}

export const recordPage = ({ id, signal }) => pager(() => get(`records/${encodeURIComponent(id)}`), draw, signal).nodes;
