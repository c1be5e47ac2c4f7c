// Figures in words, and elements. Text from the daemon only ever becomes text nodes.

export const UNKNOWN = "–";
const TIME_UNITS = [[1, "s"], [1e-3, "ms"], [1e-6, "µs"], [1e-9, "ns"], [1e-12, "ps"]];

export const minus = (text) => String(text).replace("-", "−");
const digits = (value) => minus(Math.abs(value) >= 100 ? value.toFixed(0) : value.toPrecision(3));

export function timeUnit(seconds) {
  return TIME_UNITS.find(([size]) => Math.abs(seconds) >= size) ?? TIME_UNITS.at(-1);
}

export function time(seconds, signed = false) {
  if (seconds == null) return UNKNOWN;
  const [size, unit] = timeUnit(Math.max(Math.abs(seconds), 1e-9));
  const value = seconds / size;
  const text = Math.abs(value) < 1 ? minus(value.toFixed(2)) : digits(value);
  return `${signed && seconds > 0 ? "+" : ""}${text} ${unit}`;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${(Math.floor(seconds / 360) / 10).toFixed(1)} h`;
  return `${(Math.floor(seconds / 8640) / 10).toFixed(1)} days`;
}

export function power(exponent) {
  return "10" + [...String(exponent)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("");
}

export function ratio(value, places = 2) {
  if (value == null) return UNKNOWN;
  if (value === 0) return "0";
  const [mantissa, exponent] = value.toExponential(places).split("e");
  return `${minus(mantissa)} × ${power(Number(exponent))}`;
}

export const percent = (value) => (value == null ? UNKNOWN : `${Math.round(100 * value)} %`);
export const utc = (unixS) => new Date(unixS * 1000).toISOString().slice(0, 19).replace("T", " ");
export const day = (unixS) =>
  new Date(unixS * 1000).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
