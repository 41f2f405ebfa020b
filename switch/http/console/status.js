// The switch's latest status, and whether we can reach it.
import { request } from "./api.js";
import { setText } from "./dom.js";
import { setZone } from "./format.js";

const PATIENCE_MS = 4000;

export let status = null;
export let isLost = false;
// It tells of "status" after each look, and of "back" when a lost switch answers again.
export const news = new EventTarget();

// False if the switch wants a token that we do not have.
export async function readStatus() {
  const wasLost = isLost;
  let allowed = true;
  try {
    status = await request("GET", "status", { patience: PATIENCE_MS });
    isLost = false;
    setZone(status.tariff.zone);
    const speed = status.speed === 1 ? "" : ` · clock ×${status.speed}`;
    setText(document.getElementById("tariff"), `Tariff ${status.tariff.tariff}${speed}`);
  } catch (error) {
    allowed = error.reason !== "unauthorized";
    isLost = allowed;
  }
  document.getElementById("lost").hidden = !isLost;
  news.dispatchEvent(new Event("status"));
  if (wasLost && !isLost) news.dispatchEvent(new Event("back"));
  return allowed;
}
