// Finding cards, and issuing them.
import { get, post } from "./api.js";
import { ask, show } from "./dialog.js";
import { button, cardLink, check, choice, download, el, field, table, tag } from "./dom.js";
import { counted, dollars, units, words } from "./format.js";
import { pager } from "./pager.js";
import { holdCode } from "./phone.js";
import { status } from "./status.js";

const TONES = { active: "good", blocked: "bad", suspended: "bad", inactive: "warn" };
export const statusTag = (card) => tag(words(card.status), TONES[card.status]);

const COLUMNS = [
  ["Card", "", (card) => cardLink(card.card)],
  ["Status", "", statusTag],
  ["Batch", "wrap.wide", (card) => card.batch],
  ["Plan", "wide", (card) => card.plan],
  ["Expires", "wide", (card) => card.expires],
  ["Units", "number", (card) => units(card.units)],
  ["Balance", "number", (card) => dollars(card.balance)],
];

let query = {}; // Kept for coming back to this page. It never holds a code.

// Digits may be a code, so they go in a body first. Only what is no code may go in a URL.
async function understood(text) {
  const digits = text.replace(/[\s().-]/g, "");
  if (!text) return {};
  if (/^c\d+$/i.test(text)) return { card: text };
  if (/^\+\d+$/.test(digits)) return { from: text };
  if (!/^\d{6,}$/.test(digits)) return { batch: text };
  try {
    return { card: (await post("cards/find", { code: digits })).card };
  } catch (error) {
    if (!error.final) throw error;
    if (/^1?[2-9]\d\d[2-9]\d{6}$/.test(digits)) return { from: text };
    if (digits.length <= 8) return { batch: text };
    throw new Error("No card has that code.");
  }
}

// It says how the text was taken, since part of a number is taken as a batch.
function noneFound() {
  if (query.batch) return `No card matches the batch “${query.batch}”.`;
  if (query.from) return `No card matches the calling number ${query.from}.`;
  return query.status ? "No card matches." : "There are no cards yet.";
}

export function cardsPage({ signal }) {
  let fault = null;
  const box = field("Id, code, batch or calling number", "find", {
    type: "search", "data-first": "", spellcheck: false, value: query.batch ?? query.from ?? "",
  });
  const states = ["active", "inactive", "blocked", "suspended", "closed", "expired"].map((name) => [name, words(name)]);
  const state = choice("Status", "status", [["", "Any"], ...states], query.status);
  const form = el("form.filters.find", { role: "search", onsubmit }, box, state, el("button", "Find"));
  state.onchange = () => form.requestSubmit();
  delete query.card;
  const list = pager(
    (after) => (fault ? Promise.reject(fault) : get("cards", { ...query, after, limit: 25 })),
    (page) => table(COLUMNS, page.cards, noneFound()),
    signal);

  async function onsubmit(event) {
    event.preventDefault();
    try {
      const wanted = await understood(form.elements.find.value.trim());
      [query, fault] = [{ ...wanted, status: form.elements.status.value }, null];
      if (wanted.card) {
        location.hash = `#/cards/${(await get(`cards/${wanted.card}`)).card}`;
        return;
      }
    } catch (error) {
      fault = error;
    }
    list.restart();
  }

  async function onIssue() {
    if (await issue()) list.restart();
  }

  return [
    el("div.bar", el("h1", "Cards"), button("Issue cards", onIssue, "primary")),
    el("section.panel", form, list.nodes),
  ];
}

async function issue() {
  const { plans, default_plan: usual, ivr } = status.tariff;
  const offers = plans.filter((plan) => plan.for_cards).map((plan) =>
    [plan.plan, `${plan.plan}: ${dollars(plan.unit)} a minute, ${dollars(plan.per_call)} a call`]);
  const languages = [["", "As dialled"], ...ivr.languages.map((code) => [code, code])];
  const issued = await ask("Issue cards", [
    el("div.pair",
      field("Balance, in dollars", "balance", { value: "5.00", required: true, inputMode: "decimal" }),
      field("How many", "count", { type: "number", value: 1, min: 1, max: 1000, required: true })),
    choice("Plan", "plan", offers, usual),
    el("div.pair", field("Batch (optional)", "batch"), choice("Language", "language", languages)),
    check("Inactive until sold", "inactive"),
  ], "Issue", (values, key) =>
    post("cards", { ...values, count: Number(values.count), inactive: "inactive" in values }, key));
  if (issued) showCodes(issued.cards);
  return issued;
}

function showCodes(cards) {
  const [first] = cards;
  const columns = [
    ["Card", "", (card) => card.card],
    ["Code", "", (card) => el("code", card.code)],
    ["Balance", "number", (card) => dollars(card.balance)],
  ];
  // In groups, or a spreadsheet would round a code and drop its leading zeros.
  const lines = cards.map((card) => `${card.card},${card.code.match(/\d{1,4}/g).join(" ")},${card.balance}`);
  const csv = ["card,code,balance", ...lines, ""].join("\n");
  show(`Issued ${counted(cards.length, "card")}`,
    [el("p.warn", "A code is shown only this once."), el("div.codes", table(columns, cards))],
    button("Download CSV", () => download("cards.csv", csv)),
    button(`Call with ${cards.length > 1 ? "the first" : "it"}`, () => {
      holdCode(first.card, first.code);
      location.hash = "#/phone";
    }, "primary"));
}
