// Chooses the page from the address's fragment, and asks for a token when one is needed.
import { setToken } from "./api.js";
import { callsPage } from "./calls.js";
import { cardPage } from "./card.js";
import { cardsPage } from "./cards.js";
import { el, field, filledIn } from "./dom.js";
import { phonePage } from "./phone.js";
import { recordPage } from "./record.js";
import { recordsPage } from "./records.js";
import { repeat } from "./repeat.js";
import { isLost, readStatus, status } from "./status.js";

// Each has its title, the page for the whole, and the page for one of its things.
const PAGES = new Map([
  ["", ["Calls", callsPage]],
  ["phone", ["Phone", phonePage]],
  ["cards", ["Cards", cardsPage, cardPage]],
  ["records", ["Records", recordsPage, recordPage]],
]);
const main = document.querySelector("main");
let leaving = new AbortController();
let access = null; // The role, or "none" while a token is wanted.

function showPage(event) {
  if (!access) return;
  leaving.abort();
  leaving = new AbortController();
  const [path, query] = location.hash.slice(2).split("?");
  const [name, id] = path.split("/");
  const [title, whole, one] = PAGES.get(name) ?? ["Not found", notFound];
  let page = (id && one) || whole;
  if (access === "none" || (access === "caller" && page !== phonePage)) page = tokenPage;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
  document.title = `${title} · cardswitch`;
  document.querySelector("dialog")?.close();
  const filters = Object.fromEntries(new URLSearchParams(query));
  main.replaceChildren(...page({ id, filters, signal: leaving.signal }));
  if (event) scrollTo(0, 0);
  (main.querySelector("[data-first]") ?? (event && main))?.focus({ preventScroll: true });
}

const notFound = () => [el("h1", "There is no such page")];

function tokenPage() {
  const error = el("p.error", { role: "alert" });
  const why = access === "caller"
    ? "This page needs the operator's token. Without it you can use the phone."
    : "The operator's token opens every page, and the callers' token opens the phone.";
  async function onsubmit(event) {
    event.preventDefault();
    const before = access;
    setToken(filledIn(event.target).token ?? "");
    const allowed = await readStatus();
    if (isLost) error.textContent = "The switch did not answer.";
    else if (!allowed) error.textContent = "That token is wrong.";
    else if (status.role === before) error.textContent = "That is the callers' token.";
    else admit(status.role);
    if (!allowed) access = "none";
  }
  return [el("form.panel.token", { onsubmit },
    el("h1", "This switch needs a token"), el("p.muted", why),
    field("Token", "token", { type: "password", required: true, "data-first": "" }),
    error, el("div.buttons", el("button.primary", "Open the console")))];
}

function admit(role) {
  if (role === access) return;
  access = role;
  showPage();
}

addEventListener("hashchange", showPage);
repeat(async () => {
  if (!(await readStatus())) admit("none");
  else if (!isLost) admit(status.role);
});
