// The four plots of the history, and the one cursor that reads them by mouse, finger or keyboard.

import { drawHistory } from "./charts.js";
import { $, UNKNOWN, UNKNOWN_BOUND_S, dated, power, ratio, time, timeUnit, utc } from "./format.js";

const FIGURES = ["phase", "frequency", "steering", "temperature"];
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -30, PageUp: 30, Home: -Infinity, End: Infinity };

let data = null;
let recorded = []; // the points that hold anything
let drawn = {}; // by figure: its cursor, and how it says a point
// A mouse stays at its place while the plot moves under it. A tap or a key stays at its time.
let hoveredAcross = null;
let pinnedUnixS = null;

const known = (value) => value != null;
const unixAt = (n) => data.start_unix_s + n * data.step_s;
// A point of a minute or more is a mean, and says over what time.
const when = (n) => (data.step_s < 60 ? dated(unixAt(n)) : `${dated(unixAt(n)).slice(0, -3)}–${utc(unixAt(n + 1)).slice(11, 16)}`);

function ratioUnit(size) {
  const exponent = 3 * Math.floor(Math.log10(size) / 3);
  return [10 ** exponent, `× ${power(exponent)}`];
}

// Acquisition and a long holdover are thousands of times larger than a lock, and would flatten it.
// A point has the worst mode of its time, so the present mode is the status's.
function plots(status) {
  const scaledTo = $("fit-all").checked ? null : { locked: ["locked"], holdover: ["locked", "holdover"] }[status?.state];
  const all = (...series) => series.flat().filter(known);
  const settled = (...series) => all(...series.map((values) => values.filter((_, n) => scaledTo?.includes(data.state[n]))));
  const first = (...choices) => choices.find((values) => values.length) ?? [];
  const fit = (...series) => first(settled(...series), all(...series));

  const bound = data.bound_s.map((value) => (value < UNKNOWN_BOUND_S ? value : null));
  const bounds = [bound, bound.map((value) => (known(value) ? -value : null))];
  const band = [data.measured_min_s, data.measured_max_s];
  const phases = [data.error_s, ...band, ...bounds];
  // No point is wholly locked yet, so the present stands in for one.
  const byPresent = scaledTo && !settled(...phases).length && status.bound_s < UNKNOWN_BOUND_S;
  const simple = (line, unit, say, empty) => ({ line, fit: fit(line), unit, say: (n) => (known(line[n]) ? say(line[n]) : UNKNOWN), empty });
  return {
    phase: {
      line: data.error_s, band, bounds, unit: timeUnit,
      fit: byPresent ? [-status.bound_s, status.bound_s] : fit(...phases),
      now: byPresent ? status.phase_s : null,
      say: (n) => time(data.error_s[n], true) + (known(bound[n]) ? `, bound ±${time(bound[n])}` : ""),
    },
    frequency: simple(data.frequency, ratioUnit, ratio),
    steering: status?.self_steered
      ? simple(data.unit_tuning, () => [0.01, "% of the unit's range"], (value) => `${(100 * value).toFixed(4)} %`, "No tuning readings")
      : simple(data.steer, ratioUnit, (value) => ratio(value, 4)),
    temperature: {
      ...simple(data.temperature_c, () => [1, "°C"], (value) => `${value.toFixed(2)} °C`, "No temperature readings"),
      fit: all(data.temperature_c),
    },
  };
}

// Without data, the plots say `why` there is none.
export function showHistory(points, status, why = "Nothing in this range yet") {
  data = points;
  recorded = data ? data.state.flatMap((state, n) => (state ? [n] : [])) : [];
  if (data && (pinnedUnixS < unixAt(0) || pinnedUnixS >= unixAt(data.state.length))) pinnedUnixS = null;
  const wanted = data ? plots(status) : {};
  for (const id of FIGURES) {
    const plot = { fit: [], ...wanted[id], empty: wanted[id]?.empty ?? why };
    drawn[id] = { cursor: drawHistory($(id), data, plot), say: plot.say };
  }
  readOut();
}

function nearest(n) {
  return recorded.reduce((best, each) => (Math.abs(each - n) < Math.abs(best - n) ? each : best), recorded[0]);
}

function pointed() {
  if (!recorded.length) return null;
  if (known(hoveredAcross)) return nearest(hoveredAcross * data.state.length - 0.5);
  return known(pinnedUnixS) ? nearest((pinnedUnixS - data.start_unix_s) / data.step_s) : null;
}

// With nothing pointed at, it gives the last point. Each value is shown with its time.
function readOut() {
  const chosen = pointed();
  const n = chosen ?? recorded.at(-1);
  $("history").classList.toggle("pointed", known(chosen));
  for (const [id, { cursor, say }] of Object.entries(drawn)) {
    const text = cursor && known(n) ? `${when(n)} · ${say(n)}` : "";
    const [output, node] = [$(id).querySelector("output"), $(id).querySelector("svg")];
    if (output.textContent !== text) output.textContent = text;
    node.setAttribute("aria-valuemax", Math.max(recorded.length - 1, 0));
    node.setAttribute("aria-valuenow", Math.max(recorded.indexOf(n), 0));
    node.setAttribute("aria-valuetext", text || "no data");
    cursor?.mark(chosen);
  }
}

function pin(n) {
  hoveredAcross = null;
  pinnedUnixS = known(n) ? unixAt(n) : null;
  readOut();
}

for (const id of FIGURES) {
  const node = $(id).querySelector("svg");
  node.onpointermove = node.onpointerdown = (event) => {
    hoveredAcross = drawn[id]?.cursor?.across(event.clientX);
    if (event.pointerType === "mouse") readOut();
    else pin(pointed());
  };
  node.onpointerleave = (event) => event.pointerType === "mouse" && pin(null);
  node.onkeydown = (event) => {
    if (event.key === "Escape") return pin(null);
    if (!(event.key in KEY_STEPS) || event.altKey || !recorded.length) return;
    event.preventDefault();
    const place = recorded.indexOf(pointed() ?? recorded.at(-1)) + KEY_STEPS[event.key];
    pin(recorded[Math.max(0, Math.min(recorded.length - 1, place))]);
  };
}
