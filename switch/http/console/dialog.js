// Modal dialogs: one that asks and then acts, and one that only shows.
import { button, el, filledIn } from "./dom.js";

function open(title, ...content) {
  const form = el("form", el("h2", title), ...content);
  const dialog = el("dialog", { "aria-label": title }, form);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return [dialog, form];
}

function newKey() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

// `act` gets the fields and an idempotency key. The same values keep the same key, so sending them
// again after a lost reply does the thing once. Resolves to its result, or to null if cancelled.
export function ask(title, content, verb, act) {
  const error = el("p.error", { role: "alert" });
  const cancel = button("Cancel", () => dialog.close());
  const buttons = el("div.buttons", cancel, el("button.primary", verb));
  const [dialog, form] = open(title, content, error, buttons);
  const keys = new Map();
  let busy = false;
  let result = null;
  dialog.addEventListener("cancel", (event) => busy && event.preventDefault());
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => busy || resolve(result));
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (busy) return;
      const values = filledIn(form);
      const sent = JSON.stringify(values);
      if (!keys.has(sent)) keys.set(sent, newKey());
      busy = cancel.disabled = true;
      try {
        result = await act(values, keys.get(sent));
        dialog.close();
        resolve(result);
      } catch (fault) {
        error.textContent = fault.message;
        if (fault.final) keys.delete(sent);
        form.elements[fault.field]?.focus();
      }
      busy = cancel.disabled = false;
    };
  });
}

export function show(title, content, ...actions) {
  const done = el("button", { formMethod: "dialog" }, "Close");
  const [dialog, form] = open(title, content, el("div.buttons", done, actions));
  // A second Enter or click, meant for the dialog before, must not dismiss codes unseen.
  form.tabIndex = -1;
  form.focus();
  dialog.addEventListener("click", (event) => {
    if (event.detail < 2) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true });
}
