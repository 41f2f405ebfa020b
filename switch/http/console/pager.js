// A list that comes a page at a time, newest first.
import { button, el, setText } from "./dom.js";
import { news } from "./status.js";

// `load(after)` gives a page with its `next`, and `draw(page)` gives the nodes for it.
export function pager(load, draw, signal) {
  const cursors = [];
  let next = null;
  let asked = 0;
  const [body, error] = [el("div", el("p.empty", "Loading…")), el("p.error", { role: "alert" })];
  const newer = button("Newer", () => turn(() => cursors.pop()));
  const older = button("Older", () => turn(() => cursors.push(next)));
  const buttons = el("div.buttons", { hidden: true }, newer, older);
  let drawn = "";
  let mayPass = false; // The last failure was the switch's or its ledger's.

  function turn(change) {
    if (body.ariaBusy) return;
    change();
    refresh();
  }

  async function refresh() {
    const mine = ++asked;
    [body.ariaBusy, mayPass] = ["true", false];
    try {
      const page = await load(cursors.at(-1));
      if (mine !== asked) return;
      if (drawn !== (drawn = JSON.stringify(page))) body.replaceChildren(draw(page));
      setText(error, "");
      next = page.next;
    } catch (fault) {
      if (mine !== asked) return;
      body.replaceChildren();
      setText(error, fault.message);
      [next, drawn, mayPass] = [null, "", fault.final === false];
    }
    body.ariaBusy = null;
    [newer.disabled, older.disabled] = [!cursors.length, !next];
    buttons.hidden = newer.disabled && older.disabled;
  }

  function restart() {
    [cursors.length, drawn] = [0, ""];
    return refresh();
  }

  news.addEventListener("back", refresh, { signal });
  news.addEventListener("status", () => mayPass && refresh(), { signal });
  refresh();
  return { nodes: [error, body, buttons], restart, refresh };
}
