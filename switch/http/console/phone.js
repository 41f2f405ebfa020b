// The phone. It is built once, so a call goes on while other pages are open.
import { show } from "./dialog.js";
import { button, callLink, cardLink, check, choice, download, el, field, filledIn } from "./dom.js";
import { setText, toast } from "./dom.js";
import { clock, dollars, phoneNumber, units, words } from "./format.js";
import { phoneLine } from "./line.js";
import { status } from "./status.js";
import { hush, isMuted, say, setMuted } from "./voice.js";

const KEYS = [..."123456789*0#"];
const WARNINGS = ["low_balance", "call_ending"];
const MAX_LINES = 500;
const TOGETHER_MS = 200; // Prompts this close are one speech.
const STATES = { closed: "On the hook", ivr: "Connected", ringing: "Ringing", talking: "Talking" };
// Each is an outcome, its button, and the states that allow it.
const FAR_END = [
  ["answer", "Answer", "ringing"],
  ["busy", "Busy", "ringing"],
  ["no_answer", "No answer", "ringing"],
  ["hangup", "Hang up far end", "talking"],
  ["failure", "Network fails", "ringing", "talking"],
];

const send = phoneLine((message) => HANDLERS[message.type](message), lost);
let state = "closed";
let saidAt = 0;
let tabbedTo = null;
let heldCode = ""; // Of a card just issued. It is only ever in memory.

const access = el("div");
const settings = el("form.pair.settings", { onsubmit: (event) => event.preventDefault() },
  field("Calling from", "from", { value: "208-555-0100", placeholder: "anonymous", maxLength: 64 }),
  access,
  check("Payphone", "payphone"),
  check("Mute", "", { checked: isMuted(), onchange: (event) => setMuted(event.target.checked) }));
const [stateWords, timer, card, balance, unitsLeft] =
  ["span", "span", "span", "b", "span.muted"].map((selector) => el(selector));
const keyed = el("div.keyed");
const said = el("div.said.narrow", { "aria-hidden": true }); // The transcript is out of sight there.
const screen = el("div.screen",
  el("div.bar.muted", stateWords, timer, card), el("div.bar", balance, unitsLeft), said, keyed);
const keys = new Map(KEYS.map((key) => [key, button(key, () => press(key))]));
const hook = button("", () => (state === "closed" ? call() : send({ type: "hangup" })), "hook");
const enterCode = button("", () => press(heldCode + status.tariff.ivr.end_key));
const farEnd = FAR_END.map(([outcome, label]) => button(label, () => send({ type: "far_end", outcome })));
const farWords = el("span.muted");
const save = button("Save as scenario", () => {
  save.disabled = true;
  setText(save, "Checking…");
  send({ type: "save" });
});
const transcript = el("div.transcript", { role: "log", tabIndex: 0, "aria-label": "What the caller hears" },
  el("p.empty", "Press Call. Then key a card's code and #, and a number and #. Need a card? ",
    el("a", { href: "#/cards" }, "Issue one"), "."));

const page = el("div.phone-page",
  el("section.panel", { "aria-label": "Handset" }, settings, screen,
    el("div.keypad", [...keys.values()]), hook, enterCode,
    el("small.muted.wide", "Type or paste digits, * and #. Enter is #, and Escape hangs up.")),
  el("div",
    el("section.panel", el("div.bar", el("h2", "The far end"), farWords),
      el("div.filters", farEnd)),
    el("section.panel.talk", el("div.bar", el("h2", "What the caller hears"), save), transcript)));

const HANDLERS = {
  state(message) {
    if (state === "closed") {
      for (const node of [transcript, card, balance, unitsLeft]) node.replaceChildren();
    }
    if (message.to) setText(farWords, phoneNumber(message.to));
    const event = { ringing: `Ringing ${phoneNumber(message.to)}`, talking: "Answered", closed: "Line closed" };
    if (event[message.state]) write("event", event[message.state]);
    enter(message.state);
    save.disabled = state !== "closed";
  },
  play(message) {
    const warns = WARNINGS.includes(message.prompt);
    write(warns ? "warning" : "prompt", { lang: message.language }, message.words);
    if (warns) screen.classList.add("warned");
    keyed.replaceChildren();
    const follows = performance.now() - saidAt < TOGETHER_MS;
    setText(said, follows ? `${said.textContent} ${message.words}` : message.words);
    saidAt = performance.now();
    said.scrollTop = said.scrollHeight;
    say(message.words, message.language);
  },
  hush,
  balance(message) {
    if (card.textContent !== message.card) card.replaceChildren(cardLink(message.card));
    setText(balance, dollars(message.balance));
    setText(unitsLeft, message.units === null ? "" : `${units(message.units)} units`);
    setText(timer, clock(message.seconds));
  },
  record(record) {
    const talk = record.answered ? ` after ${clock(record.seconds)}` : "";
    write("event", `${words(record.reason)}${talk}: ${dollars(record.total)}. `,
      callLink(record.call, "See the record"));
  },
  scenario({ yaml }) {
    saved();
    const how = el("p", "This has been run, and passes. Run it with ", el("code", "cardswitch run call.yaml"), ".");
    show("The call as a scenario", [how, el("pre", { tabIndex: 0 }, yaml)],
      button("Download call.yaml", () => download("call.yaml", yaml), "primary"));
  },
  refused({ message, of }) {
    if (of === "save") saved();
    write("error", message);
  },
};

function saved() {
  setText(save, "Save as scenario");
  save.disabled = state !== "closed";
}

function lost(reason) {
  if (reason) write("error", `The switch closed the phone: ${reason}.`);
  else if (state !== "closed") write("error", "The switch was lost, so the call is over.");
  hush();
  enter("closed");
  saved();
  save.disabled = true;
}

function write(kind, ...content) {
  transcript.querySelector(".empty")?.remove();
  transcript.append(el(`p.${kind}`, ...content));
  if (transcript.children.length > MAX_LINES) transcript.firstChild.remove();
  transcript.scrollTop = transcript.scrollHeight;
}

function enter(next) {
  state = next;
  const closed = state === "closed";
  setText(stateWords, STATES[state]);
  setText(hook, closed ? "Call" : "Hang up");
  hook.classList.toggle("off", !closed);
  if (!balance.textContent) setText(balance, "–");
  if (state !== "talking") screen.classList.remove("warned");
  if (state === "closed" || state === "ivr") setText(farWords, "Nobody is being called");
  if (closed) keyed.replaceChildren();
  for (const key of keys.values()) key.disabled = closed;
  for (const input of settings.elements) input.disabled = !closed && input.name !== "";
  FAR_END.forEach(([, , ...states], n) => (farEnd[n].disabled = !states.includes(state)));
  enterCode.hidden = !heldCode;
  enterCode.disabled = state !== "ivr";
}

function call() {
  const { payphone, ...numbers } = filledIn(settings);
  hush();
  send({ type: "call", ...numbers, payphone: Boolean(payphone) });
}

function press(pressed) {
  if (state === "closed") return toast("Press Call first.");
  setText(keyed, (keyed.textContent + pressed).slice(-24));
  send({ type: "keys", keys: pressed });
}

const isElsewhere = (event) => event.target.closest?.("dialog, select, input:not([type=checkbox])");

function onKey(event) {
  if (isElsewhere(event) || event.metaKey || (event.ctrlKey && !event.altKey)) return;
  // Enter still works a button that the keyboard has moved to.
  const chosen = event.target !== hook && event.target.matches("a, button") && event.target === tabbedTo;
  const key = event.key === "Enter" && !chosen && state !== "closed" ? status.tariff.ivr.end_key : event.key;
  if (event.key === "Escape" && state !== "closed") send({ type: "hangup" });
  if (!keys.has(key)) return;
  event.preventDefault();
  if (event.repeat) return;
  press(key);
  keys.get(key).classList.add("down");
  setTimeout(() => keys.get(key).classList.remove("down"), 120);
}

function onPaste(event) {
  const pasted = event.clipboardData.getData("text").replace(/[^\d*#]/g, "").slice(0, 64);
  if (pasted && !isElsewhere(event)) press(pasted);
}

export function holdCode(id, code) {
  heldCode = code;
  setText(enterCode, `Key the code of ${id}`);
}

export function phonePage({ signal }) {
  document.addEventListener("keydown", onKey, { signal });
  document.addEventListener("keyup", ({ key, target }) => {
    tabbedTo = key === "Tab" ? target : keys.has(key) ? null : tabbedTo;
  }, { signal });
  document.addEventListener("paste", onPaste, { signal });
  if (transcript.querySelector(".empty")) save.disabled = true;
  const numbers = Object.entries(status.tariff.access_numbers);
  const options = numbers.map(([number, language]) => [number, `${phoneNumber(number)} ${language}`]);
  access.replaceChildren(numbers.length ? choice("Access number", "to", options, settings.elements.to?.value) : "");
  enter(state);
  return [el("h1.unseen", "Phone"), page];
}
