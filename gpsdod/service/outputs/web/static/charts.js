// The plots, drawn as SVG at the size that the layout gives them.

import { day, duration, minus, power, svg, utc } from "./format.js";

const TIME_STEPS = [60, 120, 300, 600, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
  2 * 86400, 5 * 86400, 10 * 86400, 15 * 86400];
const DIGIT_PX = 7;
const HALF_LABEL_PX = 23; // of the widest on a time axis, such as "28 Sept"
const LABEL_PITCH_PX = 66;

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 40);
  return Array.from({ length }, (_, n) => (first + n) * step);
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= least * 0.999);
}

function frame(node, left) {
  // A hidden page has no width.
  const width = Math.max(node.getBoundingClientRect().width, 150);
  const { height } = node.getBoundingClientRect();
  return { left, right: width - HALF_LABEL_PX, top: 8, bottom: height - 22, width, height };
}

function gridLines(box, xTicks, yTicks) {
  return [
    ...xTicks.flatMap(([x, label]) => [
      svg("path", { class: "grid", d: `M${x},${box.top}V${box.bottom}` }),
      svg("text", { class: "middle", x, y: box.bottom + 16 }, label),
    ]),
    ...yTicks.flatMap(([y, label]) => [
      svg("path", { class: "grid", d: `M${box.left},${y}H${box.right}` }),
      svg("text", { class: "end", x: box.left - 6, y: y + 4 }, label),
    ]),
  ];
}

function sayEmpty(node, box, words) {
  node.replaceChildren(
    svg("rect", { class: "grid", x: 1, y: box.top, width: box.width - 2, height: box.height - 16, rx: 6 }),
    svg("text", { class: "middle", x: box.width / 2, y: box.height / 2 + 4 }, words),
  );
}

// A gap breaks the line, and a lone point still shows as a dot.
function trace(values, x, y) {
  return values.map((value, n) => {
    if (value == null) return "";
    const point = `${x(n).toFixed(1)},${y(value).toFixed(1)}`;
    return values[n - 1] == null ? `M${point}h0` : `L${point}`;
  }).join("");
}

function shades(states, x, box) {
  const kind = (state) => (!state || state === "locked" ? null : state === "holdover" ? "shade holdover" : "shade");
  const rectangles = [];
  for (let start = 0, end = 1; end <= states.length; end++) {
    if (end < states.length && kind(states[end]) === kind(states[start])) continue;
    if (kind(states[start])) {
      const [from, to] = [x(start - 0.5), x(end - 0.5)];
      rectangles.push(svg("rect", { class: kind(states[start]), x: from, width: to - from, y: 0, height: box.bottom }));
    }
    start = end;
  }
  return rectangles;
}

function padded(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = high - low > 1e-7 * Math.abs(high) ? 0.06 * (high - low) : 0.01 * Math.abs(high) || 1e-12;
  return [low - pad, high + pad];
}

// `plot` has a line, the values to `fit`, and a `unit` that picks a scale for a magnitude. It may
// have a band, bounds, and a value `now`. Returns how to place and draw a cursor, if it drew a plot.
export function drawHistory(figure, data, plot) {
  const node = figure.querySelector("svg");
  const range = plot.fit.length ? padded(plot.fit) : null;
  const [size, unit] = range ? plot.unit(Math.max(...range.map(Math.abs))) : [1, ""];
  figure.querySelector(".unit").textContent = unit;
  if (!range) return sayEmpty(node, frame(node, 0), plot.empty);

  const step = roundStep((range[1] - range[0]) / size / 5);
  const places = Math.min(12, Math.max(0, -Math.floor(Math.log10(step))));
  const labels = multiples(step, range[0] / size, range[1] / size).map((value) => [value * size, minus(value.toFixed(places))]);
  const box = frame(node, Math.max(52, 10 + DIGIT_PX * Math.max(...labels.map(([, text]) => text.length))));
  const [width, height] = [box.right - box.left, box.bottom - box.top];
  const count = data.state.length;
  const x = scale(-0.5, count - 0.5, box.left, box.right);
  const exactY = scale(...range, box.bottom, box.top);
  const y = (value) => Math.max(-1e4, Math.min(1e4, exactY(value)));
  const [start, length] = [data.start_unix_s, count * data.step_s];
  const timeStep = TIME_STEPS.find((s) => (s / length) * width > LABEL_PITCH_PX) ?? TIME_STEPS.at(-1);
  const xTicks = multiples(timeStep, start, start + length).map((unixS) => [
    x((unixS - start) / data.step_s - 0.5),
    unixS % 86400 ? utc(unixS).slice(11, 16) : day(unixS),
  ]);

  const cursor = svg("path", { class: "cursor" });
  const area = svg("svg", { x: box.left, y: box.top, width: width + 2, height, viewBox: `${box.left} ${box.top} ${width + 2} ${height}` },
    ...shades(data.state, x, box),
    ...(plot.band ? [band(plot.band, x, y, width / count)] : []),
    ...(plot.bounds ?? []).map((values) => svg("path", { class: "dashed", d: trace(values, x, y) })),
    svg("path", { class: "line", d: trace(plot.line, x, y) }));
  node.replaceChildren(...gridLines(box, xTicks, labels.map(([value, text]) => [y(value), text])), area, cursor,
    plot.now == null ? "" : svg("circle", { class: "point", cx: box.right, cy: y(plot.now), r: 3 }));
  return {
    across: (clientX) => (clientX - node.getBoundingClientRect().left - box.left) / width,
    mark: (n) => cursor.setAttribute("d", n == null ? "" : `M${x(n)},${box.top}V${box.bottom}`),
  };
}

function band([lows, highs], x, y, width) {
  const strokes = lows.map((low, n) => (low == null ? "" : `M${x(n).toFixed(1)},${y(low) + 1}V${y(highs[n]) - 1}`));
  return svg("path", { class: "band", "stroke-width": Math.max(width, 1.5), d: strokes.join("") });
}

export function drawStability(node, data, crossoverS, say) {
  const box = frame(node, 46);
  box.bottom -= 16;
  const curves = [[data.unsteered, " second"], [data.steered, ""]];
  const values = curves.flatMap(([curve]) => curve.value.map(Math.log10));
  if (!values.length) return sayEmpty(node, box, "Drawn once the loop has locked");

  const longest = Math.max(...data.steered.tau, ...data.unsteered.tau, 1.5 * (crossoverS ?? 1), 100);
  const decades = Math.ceil(Math.log10(longest));
  const [low, high] = [Math.floor(Math.min(...values)), Math.floor(Math.max(...values)) + 1];
  const x = scale(0, decades, box.left, box.right);
  const y = scale(low, high, box.bottom, box.top);
  const at = (curve, n) => [x(Math.log10(curve.tau[n])), y(Math.log10(curve.value[n]))];
  node.replaceChildren(
    ...gridLines(box,
      multiples(1, 0, decades).map((n) => [x(n), n < 4 ? String(10 ** n) : power(n)]),
      multiples(1, low, high).map((n) => [y(n), power(n)])),
    svg("text", { class: "middle", x: x(decades / 2), y: box.height - 4 }, "averaging time τ (s)"),
    ...(crossoverS ? crossover(x(Math.log10(crossoverS)), crossoverS, box) : []),
    ...curves.flatMap(([curve, kind]) => [
      svg("polyline", { class: `line${kind}`, points: curve.tau.map((_, n) => at(curve, n)).join(" ") }),
      ...curve.tau.map((tau, n) => {
        const [cx, cy] = at(curve, n);
        return svg("circle", { class: `point${kind}`, cx, cy, r: 3 }, svg("title", {}, `${tau} s: ${say(curve.value[n])}`));
      }),
    ]),
  );
}

function crossover(x, seconds, box) {
  const onLeft = x > box.right - 120;
  return [
    svg("path", { class: "dashed", d: `M${x},${box.top}V${box.bottom}` }),
    svg("text", { class: onLeft ? "end" : "", x: x + (onLeft ? -6 : 6), y: box.top + 14 },
      `crossover ${seconds < 1e4 ? `${Math.round(seconds)} s` : duration(seconds)}`),
  ];
}

export function drawSky(node, satellites) {
  const radius = 140;
  const place = (azimuthDeg, distance) => {
    const angle = (azimuthDeg * Math.PI) / 180;
    return { x: distance * Math.sin(angle), y: -distance * Math.cos(angle) };
  };
  const placed = satellites.filter((s) => s.elevation_deg != null && s.azimuth_deg != null);
  const rank = (s) => (s.excluded ? 2 : s.used ? 1 : 0);
  node.replaceChildren(
    ...[1, 2, 3].map((ring) => svg("circle", { class: "ring", r: (radius * ring) / 3 })),
    svg("path", { class: "ring", d: `M${-radius},0H${radius}M0,${-radius}V${radius}` }),
    ...[..."NESW"].map((name, n) => svg("text", { class: "middle", dy: 4, ...place(90 * n, radius + 12) }, name)),
    ...[30, 60].map((deg) => svg("text", { x: 3, y: radius * (1 - deg / 90) - 3 }, `${deg}°`)),
    ...placed.sort((a, b) => rank(a) - rank(b)).map((s) => {
      const { x, y } = place(s.azimuth_deg, radius * (1 - Math.max(s.elevation_deg, 0) / 90));
      const state = ["unused", "used", "excluded"][rank(s)];
      const strength = s.cn0_dbhz == null ? "" : `, ${Math.round(s.cn0_dbhz)} dB-Hz`;
      return svg("g", { class: `satellite ${state}`, transform: `translate(${x} ${y})` },
        svg("title", {}, `${s.satellite}: ${state}, ${Math.round(s.elevation_deg)}° high${strength}`),
        svg("circle", { r: 12 }),
        svg("text", { class: "middle", y: 3 }, s.satellite));
    }),
    placed.length ? "" : svg("text", { class: "middle", y: -18 }, "No satellite positions are reported"),
  );
}
