// The tiles above the live calls.
import { el, setText } from "./dom.js";
import { count, dollars } from "./format.js";
import { plottedTile } from "./plot.js";
import { isLost, news, status } from "./status.js";

const micros = (amount) => {
  const [whole, fraction] = amount.split(".");
  return BigInt(whole + fraction.padEnd(6, "0"));
};

// Each amount's height in thousandths of the greatest, so that the money itself stays whole.
function heights(amounts) {
  const top = amounts.map(micros).reduce((a, b) => (a > b ? a : b), 1n);
  return amounts.map((amount) => Number((micros(amount) * 1000n) / top));
}

export function figures(signal) {
  const labels = ["callers on this node", "attempts a second", "ASR, last minute", "revenue since start"];
  const [up, attempts, asr, revenue] = labels.map(plottedTile);
  const [health, detail] = [el("b"), el("span")];

  function show() {
    const { traffic, history } = status;
    if (!traffic) return;
    const series = (name) => history.map((point) => point[name]);
    up.show(count(traffic.calls_up), series("calls_up"));
    attempts.show(traffic.attempts_per_second.toFixed(1), series("attempts_per_second"));
    const share = traffic.recent_asr === null ? "–" : `${Math.round(traffic.recent_asr * 100)}%`;
    asr.show(share, series("recent_asr"), 1);
    revenue.show(dollars(traffic.revenue.replace(/(\.\d\d)\d+/, "$1")), heights(series("revenue")), 1000);
    const isWell = !isLost && status.health === "ok";
    health.className = isWell ? "good" : "bad";
    setText(health, isLost ? "Lost" : isWell ? "Healthy" : "Not ready");
    setText(detail, isWell || isLost ? `node ${status.node}` : status.health.replaceAll("_", " "));
  }

  show();
  news.addEventListener("status", show, { signal });
  return el("section.tiles", { "aria-label": "This node's figures" },
    [up, attempts, asr, revenue].map((tile) => tile.node), el("div.tile", health, detail));
}
