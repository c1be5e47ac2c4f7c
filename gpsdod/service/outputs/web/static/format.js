// Figures in words, and elements. Text from the daemon only ever becomes text nodes.

export const UNKNOWN = "–";
export const UNKNOWN_BOUND_S = 0.5; // every pulse is this close to some second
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
  return `${signed && seconds > 0 ? "+" : ""}${text}\u00a0${unit}`;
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

export const dated = (unixS) => `${day(unixS)} ${utc(unixS).slice(11)}`;
export const words = (name) => name.replaceAll("_", " ");

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const $ = (id) => document.getElementById(id);

export function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

const drawn = new Map();

// Leaves a part alone while its data is unchanged, so that it can be selected and hovered over.
export function whenChanged(name, data, draw) {
  const json = JSON.stringify(data);
  if (drawn.get(name) !== json) draw(data);
  drawn.set(name, json);
}

export function list(id, rows) {
  whenChanged(id, rows.filter(([, value]) => value != null), (known) =>
    $(id).replaceChildren(...known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])));
}

export function table(id, rows) {
  whenChanged(id, rows, () => $(id).tBodies[0].replaceChildren(
    ...rows.map((cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, cell))))));
}
