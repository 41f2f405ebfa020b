// One card: its live balance, what an operator can do to it, and its statement.
import { get, post } from "./api.js";
import { statusTag } from "./cards.js";
import { ask } from "./dialog.js";
import { button, callLink, choice, el, facts, field, setText, table, toast } from "./dom.js";
import { clock, dollars, isZero, moment, phoneNumber, units, words, zoneName } from "./format.js";
import { pager } from "./pager.js";
import { repeat } from "./repeat.js";

const CAUSES = [
  ["cut-off", "Cut off: one unit"],
  ["one-way", "One-way audio: one unit"],
  ["poor-transmission", "Poor transmission: one unit"],
  ["", "Disputed: the whole charge"],
];

export async function creditCall(call) {
  const about = `${clock(call.seconds)} to ${phoneNumber(call.to)}, which cost ${dollars(call.total)}.`;
  const card = await ask("Credit this call", [el("p", about), choice("Cause", "trouble", CAUSES)],
    "Credit", (values, key) => post(`cards/${call.card}/credit`, { call: call.call, ...values }, key));
  if (card) toast(`Credited. ${card.card} now has ${dollars(card.balance)}.`);
  return card;
}

export const canCredit = (call) => call?.card && call.end && !isZero(call.total);

function entry({ kind, memo, call }) {
  if (!call) return [words(kind), memo && el("span.muted", ` · ${memo}`)];
  const to = call.to ? `Call to ${phoneNumber(call.to)}` : "No call";
  const how = `${call.answered ? `${clock(call.seconds)}, ` : ""}${words(call.reason).toLowerCase()}`;
  if (!call.end) return [to, el("span.muted", " · in progress, as of its last renewal")];
  return [callLink(call.call, to), el("span.muted", ` · ${how}`)];
}

export function cardPage({ id, signal }) {
  if (!/^c\d{1,15}$/i.test(id)) {
    history.replaceState(null, "", "#/cards"); // It may be a code.
    return [el("p.error", "A card's id is like C000012.")];
  }
  const path = `cards/${id}`;
  const [title, error, about] = [el("h1", id), el("p.error", { role: "alert" }), el("div")];
  const [balance, unitsLeft, held, callers] = [1, 2, 3, 4].map(() => el("b", "–"));
  let card = null;
  let described = "";

  async function change(verb, content, label = words(verb)) {
    const done = await ask(`${label} ${card.card}`, content, label,
      (values, key) => post(`${path}/${verb}`, values, key));
    if (done) show(done);
  }

  const money = (label) => [
    field(label, "amount", { required: true }),
    field("Note for the statement (optional)", "memo"),
  ];
  const recharge = button("Recharge", () => change("recharge", money("Amount, in dollars")), "primary");
  const adjust = button("Adjust", () => change("adjust", money("Amount, in dollars. Below zero takes it off")));
  const activate = button("Activate", () => change("activate", el("p", "It counts as sold, and starts to work.")));
  const block = button("Block", () => (card.status === "blocked"
    ? change("unblock", el("p", "It works again at once."))
    : change("block", el("p", "Its calls end now, and it makes no more until it is unblocked."))));
  const actions = el("div.buttons", { hidden: true }, activate, recharge, adjust, block);

  const columns = [
    [`Time (${zoneName()})`, "wide", (line) => moment(line.time)],
    ["What", "wrap", (line) => [...entry(line), el("small.narrow.muted", moment(line.time))]],
    ["Amount", "number", (line) => dollars(line.amount)],
    ["Balance", "number", (line) => dollars(line.balance)],
    [el("span.unseen", "Action"), "number.wide", ({ call }) =>
      canCredit(call) && button("Credit", async () => (await creditCall(call)) && look())],
  ];
  const statement = pager((after) => get(`${path}/statement`, { after, limit: 25 }),
    (page) => table(columns, page.lines, "Nothing has happened to this card."), signal);
  const rest = el("div.stack", { hidden: true },
    el("section.tiles",
      el("div.tile", balance, "balance"), el("div.tile", unitsLeft, "units"),
      el("div.tile", held, "held for calls"), el("div.tile", callers, "callers on the line")),
    el("section.panel", about),
    el("section.panel",
      el("div.bar", el("h2", "Statement"), el("a", { href: `#/records?card=${id}` }, "Its call records")),
      statement.nodes));

  function show(now) {
    if (card && ["balance", "held", "callers"].some((name) => card[name] !== now[name])) statement.refresh();
    card = now;
    setText(balance, dollars(card.balance));
    setText(unitsLeft, units(card.units) || "–");
    setText(held, dollars(card.held));
    setText(callers, `${card.callers} of ${card.max_callers}`);
    setText(block, card.status === "blocked" ? "Unblock" : "Block");
    block.classList.toggle("danger", card.status !== "blocked");
    activate.hidden = card.status !== "inactive";
    actions.hidden = rest.hidden = false;
    const pairs = [["Tariff", card.tariff], ["Plan", card.plan], ["Batch", card.batch],
      ["Expires", card.expires], ["First used", card.first_used], ["Next fee", card.next_fee]];
    if (described !== (described = JSON.stringify([card.status, pairs]))) {
      title.replaceChildren(`${card.card} `, statusTag(card));
      about.replaceChildren(facts(pairs));
    }
  }

  async function look() {
    try {
      show(await get(path));
      setText(error, "");
    } catch (fault) {
      if (!fault.lost) setText(error, fault.message);
    }
  }

  repeat(look, signal);
  return [el("div.bar", title, actions), error, rest];
}
