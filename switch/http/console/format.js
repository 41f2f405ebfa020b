// Values as people read them. An amount is decimal text from end to end, and never a number.

const grouped = (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ",");

export function dollars(amount) {
  const [, sign, whole, rest] = amount.match(/^(-?)(\d+)(.*)$/);
  return `${sign && "−"}$${grouped(whole)}${rest}`;
}

export const isZero = (amount) => !/[1-9]/.test(amount);

export const count = (number) => grouped(String(number));

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

// To two places always, so that a column of them lines up.
export function units(text) {
  if (text === null) return "";
  const [whole, fraction = ""] = text.split(".");
  return `${grouped(whole)}.${fraction.padEnd(2, "0")}`;
}

export function clock(seconds) {
  if (seconds === null) return "";
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export const phoneNumber = (digits) =>
  (digits ?? "").replace(/^011/, "+").replace(/^(\d{3})(\d{3})(\d{4})$/, "$1-$2-$3");

// Times are in the tariff's zone, which is the one that its rates follow.
let timeZone = "UTC";

export function setZone(name) {
  timeZone = name;
}

export const zoneName = () => timeZone.split("/").at(-1).replaceAll("_", " ");

// Swedish has the ISO order: 2001-01-08 10:00:00.
export const moment = (iso) => (iso ? new Date(iso).toLocaleString("sv-SE", { timeZone }) : "");

export function words(name) {
  const [kind, own] = name.split(/:(.*)/);
  const text = kind === "tax" ? `${own} tax` : own ?? kind.replaceAll("_", " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}
