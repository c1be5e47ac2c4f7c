// Fetches the daemon's JSON and fills in the page.

import { drawHistory, drawSky, drawStability } from "./charts.js";
import { UNKNOWN, duration, html, percent, power, ratio, time, timeUnit, utc } from "./format.js";

const MODES = {
  warmup: ["Warming up", "Waiting for the oscillator"],
  acquiring: ["Acquiring", "Steering towards the reference"],
  locked: ["Locked", "Following the reference"],
  holdover: ["Holdover", "Without the reference"],
  manual: ["Manual", "Steered by hand"],
  fault: ["Fault", "Steering has stopped"],
};
const WATCHED = {
  acquiring: ["Acquiring", "Measuring the clock, which is not steered"],
  locked: ["Watching", "The clock is measured, and not steered"],
};
const STALE_S = 5;

const $ = (id) => document.getElementById(id);
const buttons = [...$("ranges").children];
const latest = { status: null, history: null, stability: null };
const drawn = new Map();

function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// Leaves a part alone while its data is unchanged, so that it can be selected and hovered over.
function whenChanged(name, data, draw) {
  const json = JSON.stringify(data);
  if (drawn.get(name) !== json) draw(data);
  drawn.set(name, json);
}

function list(id, rows) {
  whenChanged(id, rows.filter(([, value]) => value != null), (known) =>
    $(id).replaceChildren(...known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])));
}

function showGlance(status) {
  const watched = status.paper_bound_s != null;
  const [name, hint] = (watched && WATCHED[status.state]) || MODES[status.state];
  const holding = status.state === "holdover";
  document.title = `${name} · gpsdod`;
  $("mode-tile").dataset.state = status.state;
  say("mode", name);
  say("mode-hint", holding ? `${hint} for ${duration(status.holdover_s)}` : hint);
  say("fit", `Fit for ${status.fit_for.join(", ").replaceAll("_", " ") || "nothing"}`);
  say("error", time(status.phase_s, true));
  say("bound", status.bound_s == null ? "no bound yet"
    : `${watched ? "known to" : "within"} ±${time(status.paper_bound_s ?? status.bound_s)} (95\u00a0%)`);
  say("reach", duration(status.holdover_reach_s));
  say("reach-hint", status.holdover_reach_s == null ? "known once locked"
    : `${holding ? "more, " : ""}within ±${time(status.holdover_limit_s)}`);
  say("margin", watched ? "not steered" : percent(status.margin));
  $("margin-meter").hidden = watched;
  $("margin-meter").value = status.margin ?? 0;
  say("clock", `${utc(status.unix_s)} UTC${status.gps_s == null ? ", by the system clock" : ""}`);
  say("version", `gpsdod ${status.version}`);
}

function showAlarms([alarms, state]) {
  const kind = state === "fault" ? "alarm severe" : "alarm";
  $("alarms").replaceChildren(
    ...alarms.map((alarm) => html("p", { class: kind }, html("b", {}, alarm.message), html("span", {}, "What to do? "), alarm.advice)),
    alarms.length ? "" : html("p", { class: "hint" }, "No alarms"));
}

function showSky({ satellites: sky, solution, receiver }) {
  whenChanged("sky", sky, () => drawSky($("sky"), sky));
  const excluded = sky.filter((satellite) => satellite.excluded).map((s) => s.satellite);
  const used = sky.length ? `${sky.filter((s) => s.used && !s.excluded).length} of ${sky.length}` : receiver.satellites;
  list("integrity", [
    ["Satellites used", used ?? UNKNOWN],
    ["Excluded", solution ? excluded.join(" ") || "none" : null],
    ["Time integrity level (TIL)", solution ? time(solution.til_s) : "needs raw measurements"],
    ["Figure of merit (TFOM)", solution ? time(solution.tfom_s) : null],
    ["Integrity", solution?.alarm ? "fault not isolated" : solution?.problem],
  ]);
}

function showSources(sources) {
  $("sources").hidden = sources.length < 2;
  $("sources").querySelector("tbody").replaceChildren(...sources.map((source) => html("tr", {},
    html("td", {}, source.name + (source.preferred ? " (preferred)" : "")),
    html("td", { "data-state": source.state }, source.state.replace("_", " ")),
    html("td", {}, time(source.measured_s, true)),
    html("td", {}, time(source.offset_s, true)),
    html("td", { class: "wide" }, time(source.noise_s)),
    html("td", { class: "wide" }, source.satellites ?? UNKNOWN))));
}

function showPredictors(predictors) {
  $("predictors").hidden = !predictors.length;
  $("no-predictors").hidden = predictors.length > 0;
  $("predictors").tBodies[0].replaceChildren(...predictors.map(({ name, rms_s, weight, resets }) => {
    const cells = [name, time(rms_s), name === "combined" ? "" : percent(weight), resets];
    return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  }));
}

function showBench(status) {
  const down = Object.entries(status.devices).filter(([, device]) => !device.up).map(([role]) => role);
  list("bench", [
    ["Receiver", status.receiver.model],
    ["Antenna", status.receiver.antenna],
    ["Jamming", status.receiver.jamming === "ok" ? "none" : status.receiver.jamming],
    ["Devices", down.length ? `down: ${down.join(", ")}` : "all working"],
    ["Unsteered frequency", ratio(status.oscillator_frequency, 3)],
    ["Drift a day", ratio(status.drift_per_s == null ? null : status.drift_per_s * 86400, 1)],
    ["Pulse left off the second", status.offset_s ? time(status.offset_s, true) : null],
    ["Actuator code", status.code],
    ["Running for", duration(status.uptime_s)],
  ]);
}

function showStatus(status) {
  if (status.age_s > STALE_S) return showStale(`The control loop has not run for ${duration(status.age_s)}.`);
  latest.status = status;
  document.body.classList.remove("stale");
  $("stale").hidden = true;
  showGlance(status);
  whenChanged("alarms", [status.alarms, status.state], showAlarms);
  whenChanged("sources", status.sources, showSources);
  showSky(status);
  whenChanged("predictors", status.predictors, showPredictors);
  showBench(status);
}

// An old "Locked" must never pass for the present.
function showStale(why) {
  document.body.classList.add("stale");
  document.title = "Unknown · gpsdod";
  $("stale").hidden = false;
  $("mode-tile").dataset.state = "unknown";
  say("stale", latest.status ? `${why} The figures below are from ${utc(latest.status.unix_s)} UTC.` : why);
  say("mode", "Unknown");
  say("mode-hint", "");
  say("fit", "");
}

function ratioUnit(size) {
  const exponent = 3 * Math.floor(Math.log10(size) / 3);
  return [10 ** exponent, `× ${power(exponent)}`];
}

function showHistory(data = latest.history) {
  if (!(latest.history = data)) return;
  const plots = {
    phase: { line: data.error_s, band: [data.measured_min_s, data.measured_max_s], bound: data.bound_s, unit: timeUnit, say: time },
    frequency: { line: data.frequency, unit: ratioUnit, say: ratio },
    steering: { line: data.steer, unit: ratioUnit, say: (value) => ratio(value, 4) },
    temperature: {
      line: data.temperature_c,
      unit: () => [1, "°C"],
      say: (value) => (value == null ? UNKNOWN : `${value.toFixed(2)} °C`),
      empty: "No temperature readings",
    },
  };
  for (const [id, plot] of Object.entries(plots)) drawHistory($(id), data, plot, $("fit-all").checked);
}

function showStability(data = latest.stability) {
  if ((latest.stability = data)) drawStability($("stability"), data, latest.status?.crossover_s, ratio);
}

function showEvents({ events }) {
  whenChanged("events", events, () => $("events").replaceChildren(...events.toReversed().map((event) =>
    html("li", {}, html("time", {}, utc(event.unix_s)), html("span", {}, event.message)))));
}

// Returns a function that asks again at once. An answer that was overtaken is dropped.
function poll(address, everyS, show, failed = () => {}) {
  let timer, turn = 0;
  async function ask() {
    const mine = ++turn;
    clearTimeout(timer);
    const data = await fetch(address(), { signal: AbortSignal.timeout(STALE_S * 1000) })
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    if (mine !== turn) return;
    timer = setTimeout(ask, (document.hidden ? 30 : everyS) * 1000);
    if (data) show(data);
    else failed();
  }
  document.addEventListener("visibilitychange", ask);
  const first = ask();
  return Object.assign(ask, { first });
}

function range() {
  const chosen = buttons.find((button) => `#${button.dataset.range}` === location.hash) ?? buttons[1];
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
  return chosen.dataset.range;
}

await poll(() => "api/status", 1, showStatus, () => showStale("The daemon does not answer.")).first;
poll(() => "api/stability", 10, showStability);
poll(() => "api/events", 3, showEvents);
addEventListener("hashchange", poll(() => `api/history?range=${range()}`, 3, showHistory));
for (const button of buttons) button.onclick = () => location.replace(`#${button.dataset.range}`);
$("fit-all").onchange = () => showHistory();
addEventListener("resize", () => {
  showHistory();
  showStability();
});
