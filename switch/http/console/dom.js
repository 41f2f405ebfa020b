// Building the page. Strings become text nodes, so nothing that a user wrote is ever markup.

// `el("td.number", {title: "…"}, children…)`. The properties may be left out.
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name === "role" || name.includes("-")) node.setAttribute(name, value);
      else node[name] = value;
    }
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

// Leaves an unchanged node alone, so that a selection in it survives.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const button = (label, onclick, kind = "") =>
  el(`button.${kind}`, { type: "button", onclick }, label);

export const tag = (text, tone = "") => el(`span.tag.${tone}`, text);

export const field = (label, name, properties = {}) =>
  el("label", el("span", label), el("input", { name, autocomplete: "off", ...properties }));

export const check = (label, name, properties = {}) =>
  el("label.check", el("input", { type: "checkbox", name, ...properties }), label);

// Each option is a value and its words.
export function choice(label, name, options, chosen) {
  const items = options.map(([value, words]) =>
    el("option", { value, selected: value === chosen }, words));
  return el("label", el("span", label), el("select", { name, "aria-label": label }, items));
}

// What is filled in, by name.
export function filledIn(form) {
  const entries = [...new FormData(form)].map(([name, value]) => [name, value.trim()]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

export const facts = (pairs) =>
  el("dl", pairs.filter(([, value]) => value).map(([name, value]) =>
    el("div", el("dt", name), el("dd", value))));

// Each column is a title, its classes, and what it shows of a row.
export function table(columns, rows, empty = "") {
  if (empty && !rows.length) return el("p.empty", empty);
  const heads = columns.map(([title, kind]) => el(`th.${kind}`, { scope: "col" }, title));
  const line = (row) => el("tr", columns.map(([, kind, show]) => el(`td.${kind}`, show(row))));
  return el("div.scroll", el("table", el("thead", el("tr", heads)), el("tbody", rows.map(line))));
}

export const cardLink = (card) => card && el("a", { href: `#/cards/${card}` }, card);

export const callLink = (call, words = call) =>
  el("a", { href: `#/records/${encodeURIComponent(call)}` }, words);

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

let toastTimer;

export function toast(words) {
  const node = document.getElementById("toast");
  node.textContent = words;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => node.replaceChildren(), 5000);
}
