// Requests to the switch. A failure is an Error with the switch's own words.

const PATIENCE_MS = 35_000; // Longer than the switch waits for its ledger.

export const setToken = (token) => sessionStorage.setItem("token", token);

// Its UTF-8, a byte to a character, as headers and `btoa` want it.
export const tokenBytes = () =>
  String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem("token") ?? ""));

// Twelve digits or more. A number abroad is told apart by its plus.
const isLikeACode = (text) => /^\d{12,}$/.test(String(text).replace(/[\s-]/g, ""));

export function queryString(query = {}) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  for (const [name, value] of given) {
    if (name === "card" && !/^c\d{1,15}$/i.test(value)) throw new Error("A card's id is like C000012.");
    if (name !== "after" && isLikeACode(value)) {
      throw new Error("That looks like a code. Find its card under Cards, or start a number abroad with +.");
    }
  }
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

// The error is `lost` if no reply came, and `final` if the switch has surely not acted.
export async function request(method, path, { query, body, key, file, patience = PATIENCE_MS } = {}) {
  const url = `/api/${path}${queryString(query)}`;
  const headers = {};
  if (tokenBytes()) headers.Authorization = `Bearer ${tokenBytes()}`;
  if (body) headers["Content-Type"] = "application/json";
  if (key) headers["Idempotency-Key"] = key;
  let response, reply;
  try {
    const signal = file ? null : AbortSignal.timeout(patience);
    response = await fetch(url, { method, headers, body: body && JSON.stringify(body), signal });
    reply = await (file && response.ok ? response.blob() : response.json());
  } catch {
    const advice = key ? " It is safe to try again: it will be done only once." : "";
    throw Object.assign(new Error(`The switch did not answer.${advice}`), { lost: true });
  }
  if (response.ok) return reply;
  const { message, reason, field } = reply.error;
  const text = reason === "ledger_unavailable" ? `the ledger is unavailable: ${message}` : message;
  const sentence = `${text[0].toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
  throw Object.assign(new Error(sentence), { reason, field, final: response.status < 500 });
}

export const get = (path, query) => request("GET", path, { query });

export const post = (path, body, key) => request("POST", path, { body, key });
