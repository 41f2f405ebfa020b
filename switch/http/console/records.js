// Call records, with filters that the address keeps, and the same selection as CSV.
import { get, queryString, request } from "./api.js";
import { button, callLink, cardLink, choice, download, el, field, filledIn, table, toast } from "./dom.js";
import { clock, dollars, moment, phoneNumber, words, zoneName } from "./format.js";
import { pager } from "./pager.js";
import { status } from "./status.js";

export function recordsPage({ filters, signal }) {
  const { zone } = status.tariff;
  const columns = [
    [`Ended (${zoneName()})`, "", (call) => callLink(call.call,
      [el("span.wide", moment(call.end).slice(0, 5)), moment(call.end).slice(5)])],
    ["Card", "wide", (call) => cardLink(call.card)],
    ["From", "wide", (call) => phoneNumber(call.from) || "Anonymous"],
    ["To", "", (call) => phoneNumber(call.to)],
    ["How it ended", "wide", (call) => words(call.reason)],
    ["Talk", "number", (call) => (call.answered ? clock(call.seconds) : "")],
    ["Total", "number", (call) => dollars(call.total)],
  ];
  const text = (label, name, more) => field(label, name, { value: filters[name] ?? "", ...more });
  const reasons = status.reasons.toSorted().map((reason) => [reason, words(reason)]);
  const form = el("form.filters", { role: "search" },
    text("Card id", "card"), text("From", "from", { placeholder: "208" }),
    text("To", "to", { placeholder: "+44" }), text("Batch", "batch"),
    choice("How it ended", "reason", [["", "Any"], ...reasons], filters.reason),
    text("First day", "since", { type: "date" }), text("Last day", "until", { type: "date" }),
    el("button", "Filter"));

  let wanted = filledIn(form); // Later pages are of these, whatever has been typed since.

  async function load(after) {
    const page = await get("records", { ...wanted, zone, after, limit: 25 });
    if (!signal.aborted) history.replaceState(null, "", `#/records${queryString(wanted)}`);
    return page;
  }

  const list = pager(load, (page) => table(columns, page.records, "No call record matches."), signal);

  function filter(event) {
    event.preventDefault();
    wanted = filledIn(form);
    list.restart();
  }

  form.onsubmit = form.elements.reason.onchange = filter;

  const csv = button("Download CSV", async (event) => {
    if (csv.ariaBusy) return;
    filter(event); // So that the file is of the records that are shown.
    [csv.ariaBusy, csv.textContent] = ["true", "Downloading…"];
    try {
      download("records.csv", await request("GET", "records.csv", { query: { ...wanted, zone }, file: true }));
    } catch (error) {
      toast(error.message);
    }
    [csv.ariaBusy, csv.textContent] = [null, "Download CSV"];
  });
  return [el("div.bar", el("h1", "Records"), csv), el("section.panel", form, list.nodes)];
}
