// The front page: the figures, and a page of the live calls.
import { get, request } from "./api.js";
import { button, cardLink, choice, el, field, filledIn, setText, toast } from "./dom.js";
import { figures } from "./figures.js";
import { clock, count, counted, dollars, phoneNumber, units } from "./format.js";
import { repeat } from "./repeat.js";

const PAGE = 25;
const HELD_PAGE = 100; // Held rows must still be found when others come in before them.
const STATES = { talking: "Talking", ringing: "Ringing", announcing: "Dialling" };
// Each is a title, its classes, and its text for a call.
const COLUMNS = [
  ["From", "phone.wide", (call) => phoneNumber(call.from) || "Anonymous"],
  ["To", "phone.wide", (call) => phoneNumber(call.to)],
  ["State", "state.wide", (call) => (call.warned ? "⚠ Warned" : STATES[call.state])],
  ["Talk", "number.wide", (call) => (call.state === "talking" ? clock(call.seconds) : "")],
  ["Balance", "number.wide", (call) => (call.balance === null ? "" : dollars(call.balance))],
  ["Units", "number", (call) => units(call.units)],
  ["Left", "number.left", (call) => clock(call.seconds_left)],
];

function callRow(call) {
  const end = button("End", () => endCall(call, row), "danger");
  end.setAttribute("aria-label", `End the call of ${call.card} to ${phoneNumber(call.to)}`);
  const cells = COLUMNS.map(([, kind]) => el(`td.${kind}`));
  const row = el("tr", el("td", cardLink(call.card), el("small.narrow.muted", phoneNumber(call.to))), cells, el("td.number", end));
  row.show = (now) => {
    COLUMNS.forEach(([, , text], n) => setText(cells[n], text(now)));
    row.className = now.warned ? "warned" : "";
  };
  row.end = (why = "Ended") => {
    if (document.activeElement === end) row.querySelector("a").focus();
    row.className = "ended";
    setText(cells[2], why);
  };
  return row;
}

async function endCall({ call, card }, row) {
  try {
    const path = `calls/${encodeURIComponent(call)}`;
    const record = await request("DELETE", path, { key: `console-end-${call}` });
    row.end();
    toast(`Ended the call of ${card} after ${clock(record.seconds)}, for ${dollars(record.total)}.`);
  } catch (error) {
    toast(error.message);
  }
}

export function callsPage({ signal }) {
  const rows = new Map();
  const cursors = []; // Where each page but the first began, up to this one.
  let next = null;
  let isStale = false; // The rows are of another page or filter.
  let asked = 0;
  let wanted = {}; // Only whole entries are sent, so that no code goes out a digit at a time.
  let isPointedAt = false;
  const body = el("tbody", {
    onpointerenter: () => (isPointedAt = true),
    onpointerleave: () => (isPointedAt = false),
  });
  const isHeld = () => !isStale && (isPointedAt || body.querySelector(":focus-visible") !== null);
  const heads = COLUMNS.map(([title, kind]) => el(`th.${kind}`, { scope: "col" }, title));
  const list = el("table", el("thead", el("tr",
    el("th.card", "Card"), heads, el("th.end", el("span.unseen", "Action")))), body);
  const [total, error, empty] = [el("span.muted"), el("p.error", { role: "alert" }), el("p.empty")];
  const back = button("‹", () => turn(() => cursors.pop()));
  const forward = button("›", () => turn(() => cursors.push(next)));
  const paging = el("div.buttons", back, forward);
  back.disabled = forward.disabled = true;
  [back.ariaLabel, forward.ariaLabel] = ["Previous page", "Next page"];
  const filters = el("form.filters", { role: "search", onsubmit: filter, onchange: filter },
    field("Card id", "card", { placeholder: "C000012" }),
    field("Number", "number", { placeholder: "Any part", inputMode: "tel" }),
    choice("State", "state", [["", "Any"], ...Object.entries(STATES)]),
    el("button", "Filter"));

  function filter(event) {
    event.preventDefault();
    wanted = filledIn(filters);
    turn(() => (cursors.length = 0));
  }

  function turn(change) {
    change();
    forward.disabled = true;
    refresh(true);
  }

  async function refresh(afresh = false) {
    const [mine, query] = [++asked, wanted];
    if (afresh) isStale = true;
    try {
      const held = isHeld();
      const page = await get("calls", { ...query, limit: held ? HELD_PAGE : PAGE, after: cursors.at(-1) });
      if (mine !== asked || held !== isHeld()) return;
      if (!page.calls.length && cursors.length && !held) return turn(() => cursors.pop());
      show(page, held);
      const silent = counted(page.missing.length, "node");
      setText(error, page.missing.length ? `${silent} did not answer, so some calls are left out.` : "");
    } catch (fault) {
      if (mine !== asked || fault.lost) return;
      setText(error, fault.message);
      // Rows that no longer move must not pass for live ones.
      rows.clear();
      for (const node of [body, total]) node.replaceChildren();
      empty.hidden = forward.disabled = true;
    }
  }

  // While the pointer or the keyboard is in the list, no row moves: one that ends only fades.
  function show(page, held) {
    const live = new Set(page.calls.map((call) => call.call));
    isStale = false;
    for (const [id, row] of rows) {
      if (live.has(id)) continue;
      const isUnknown = page.missing.some((run) => id.startsWith(`c${run}-`));
      if (held) row.end(isUnknown ? "No news" : wanted.state ? "Moved on" : "Ended");
      else if (rows.delete(id)) row.remove();
    }
    let previous = null;
    for (const call of page.calls) {
      if (!rows.has(call.call) && !(held && rows.size >= PAGE)) {
        rows.set(call.call, callRow(call));
        if (held) body.append(rows.get(call.call));
        else if (previous) previous.after(rows.get(call.call));
        else body.prepend(rows.get(call.call));
      }
      previous = rows.get(call.call) ?? previous;
      rows.get(call.call)?.show(call);
    }
    next = page.calls.length > PAGE ? page.calls[PAGE - 1].call : page.next;
    [back.disabled, forward.disabled] = [!cursors.length, !next];
    const place = cursors.length || next ? `, page ${count(cursors.length + 1)}` : "";
    setText(total, `${counted(page.total, "call")}${place}`);
    empty.hidden = rows.size > 0 || page.missing.length > 0;
    setText(empty, Object.keys(wanted).length ? "No live call matches." : "No call is up. Make one on the phone.");
  }

  repeat(refresh, signal);
  return [
    el("h1.unseen", "Calls"),
    figures(signal),
    el("section.panel.calls",
      el("div.bar", el("h2", "Live calls"), total, paging),
      filters, error, el("div.scroll", list), empty),
  ];
}
