// Puts the daemon's status into words.

import { drawSky } from "./charts.js";
import {
  $, UNKNOWN, UNKNOWN_BOUND_S, dated, duration, html, list, percent, ratio, say, table, time, utc, whenChanged, words,
} from "./format.js";

const MODES = {
  warmup: ["Warming up", "Not steering yet"],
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
const AWAITED = {
  oscillator: "Waiting for the oscillator",
  antenna: "Waiting for the antenna",
  satellites: "Waiting for satellites: check the antenna",
  receiver: "Waiting for the receiver",
  meter: "Waiting for the phase meter",
  reference: "Waiting for the reference",
};
const SOURCE_STATES = { selected: "followed", usable: "ready to take over" };
const AUTHENTICITY = {
  none: "not authenticated",
  unproven: "signed data, which may be a recording",
  fresh: "signed data, but the time is not authenticated",
  failed: "authentication failed",
};
const SYSTEMS = { G: "GPS", E: "Galileo", C: "BeiDou", R: "GLONASS", J: "QZSS", I: "NavIC", S: "SBAS" };

const isWatched = (status) => status.paper_bound_s != null;
const wording = (status) => (isWatched(status) && WATCHED[status.state]) || MODES[status.state];
export const modeName = (status) => wording(status)[0];

function showMode(status) {
  const [name, hint] = wording(status);
  $("mode-tile").dataset.state = status.state;
  $("mode-tile").classList.toggle("severe", status.alarms.some((alarm) => alarm.severe));
  say("mode", name);
  say("mode-hint", status.state === "holdover" ? `${hint} for ${duration(status.holdover_s)}` : AWAITED[status.waiting_for] ?? hint);
  say("fit", `Fit for ${words(status.fit_for.join(", ")) || "nothing"}`);
}

// The bound leads. In holdover the estimate is steered to zero, whatever the real error does.
function timeError(status) {
  const { bound_s: bound, phase_s: estimate } = status;
  if (isWatched(status) && status.state === "locked") {
    return [time(estimate, true), `known to ±${time(status.paper_bound_s)} (95\u00a0%)`];
  }
  if (bound == null || bound >= UNKNOWN_BOUND_S) return ["Unknown", "no bound yet"];
  const blind = status.state === "holdover" && !isWatched(status);
  return [`±${time(bound)}`, `95\u00a0% bound; ${blind ? "not measured now" : `estimate ${time(estimate, true)}`}`];
}

function showReach(status) {
  const { holdover_reach_s: reach, state } = status;
  const limit = `±${time(status.holdover_limit_s)}`;
  say("reach-title", state === "holdover" ? "Holdover left" : "Holdover would last");
  say("reach", reach === 0 ? "None" : duration(reach));
  say("reach-hint", reach == null ? "known once locked"
    : reach === 0 ? `the bound has reached ${limit}`
    : `${isWatched(status) && !status.self_steered ? "with the corrected time " : ""}within ${limit}`);
}

function showGlance(status) {
  showMode(status);
  const [error, hint] = timeError(status);
  say("error", error);
  say("error-hint", hint);
  $("error-tile").classList.toggle("beyond", status.alarms.some((alarm) => alarm.name === "bound_exceeded"));
  say("authenticated", status.authenticated ? "Authenticated by Galileo"
    : status.sources.some((source) => source.authenticity) ? "Not authenticated" : "");
  showReach(status);
  say("margin", isWatched(status) ? "not steered" : percent(status.margin));
  $("margin-meter").hidden = isWatched(status);
  $("margin-meter").value = status.margin ?? 0;
  say("clock", `${utc(status.unix_s)} UTC${status.gps_s == null ? ", by the system clock" : ""}`);
  say("version", `gpsdod ${status.version}`);
}

const withCommands = (text) => text.split("`").map((part, n) => (n % 2 ? html("code", {}, part) : part));

function showAlarms({ alarms }) {
  const shown = alarms.toSorted((a, b) => b.severe - a.severe).map(({ message, advice, severe, since_unix_s: since }) =>
    [message, advice, severe, since == null ? "" : `since ${dated(since)}`]);
  whenChanged("alarms", shown, () => $("alarms").replaceChildren(
    ...shown.map(([message, advice, severe, since]) => html("div", { class: severe ? "alarm severe" : "alarm" },
      html("p", { class: "heading" }, html("b", {}, (severe ? "Severe: " : "") + message), html("time", {}, since)),
      html("p", {}, ...withCommands(advice)))),
    shown.length ? "" : html("p", { class: "hint" }, "No alarms")));
}

function showSky({ satellites: sky, solution, receiver }) {
  whenChanged("sky", sky, () => drawSky($("sky"), sky));
  const use = (s) => (s.excluded ? "excluded" : s.used ? "used" : "not used");
  const count = (some) => `${some.filter((s) => use(s) === "used").length} of ${some.length}`;
  const bySystem = Object.entries(SYSTEMS)
    .map(([letter, name]) => [name, sky.filter((s) => s.satellite[0] === letter)])
    .filter(([, some]) => some.length);
  const excluded = sky.filter((s) => s.excluded).map((s) => s.satellite);
  list("integrity", [
    ["Satellites used", bySystem.length === 1 ? null : sky.length ? count(sky) : receiver.satellites ?? UNKNOWN],
    ...bySystem.map(([name, some]) => [bySystem.length === 1 ? `${name} satellites used` : `\u2003${name}`, count(some)]),
    ["Excluded", solution && sky.length ? excluded.join(" ") || "none" : null],
    ["Time integrity level (TIL)", solution ? time(solution.til_s) : "needs raw measurements"],
    ["Figure of merit (TFOM)", solution ? time(solution.tfom_s) : null],
    ["Integrity", solution?.alarm ? "fault not isolated" : solution?.problem],
  ]);
  const whole = (value, unit) => (value == null ? UNKNOWN : Math.round(value) + unit);
  table("satellites", sky.map((s) => [s.satellite, whole(s.elevation_deg, "°"), whole(s.azimuth_deg, "°"), whole(s.cn0_dbhz, ""), use(s)]));
}

function checksSaid(checks) {
  const named = (state) => Object.keys(checks).filter((name) => checks[name] === state);
  const [failed, clean, unknown] = ["failed", "clean", "unknown"].map(named);
  const parts = [
    failed.length && `${words(failed.join(", "))} failed`,
    clean.length && `${clean.length} clean`,
    unknown.length && `${unknown.length} cannot tell`,
  ].filter(Boolean);
  return parts.length && `spoofing checks: ${parts.join(", ")}`;
}

function showSources({ sources }) {
  const shown = sources.map((source, n) => [
    (/^\d+$/.test(source.name) ? `Source ${source.name}` : source.name) + (source.preferred ? " (preferred)" : ""),
    source.state,
    [
      source.measured_s != null && `reads ${time(source.measured_s, true)}`,
      n > 0 && source.offset_s != null && `offset from the first ${time(source.offset_s, true)}`,
      source.noise_s != null && `jitter ${time(source.noise_s)}`,
      source.satellites != null && `${source.satellites} satellite${source.satellites === 1 ? "" : "s"}`,
      source.authenticated ? "authenticated" : AUTHENTICITY[source.authenticity],
      checksSaid(source.checks),
    ].filter(Boolean).join(" · "),
    source.distrust.map((alarm) => alarm.message).join(" "),
  ]);
  whenChanged("sources", shown, () => $("sources").replaceChildren(...shown.map(([name, state, figures, why]) => html("li", {},
    html("b", {}, name),
    html("span", { "data-state": state }, SOURCE_STATES[state] ?? words(state)),
    html("span", { class: "figures" }, figures),
    why && html("span", { class: "why" }, why)))));
}

function showPredictors({ predictors }) {
  $("predictors").hidden = !predictors.length;
  $("no-predictors").hidden = predictors.length > 0;
  table("predictors", predictors.map(({ name, rms_s, weight, resets }) =>
    [name, time(rms_s), name === "combined" ? "" : percent(weight), resets]));
}

function showBench(status) {
  const down = Object.entries(status.devices).filter(([, device]) => !device.up).map(([role]) => role);
  list("bench", [
    ["Receiver", status.receiver.model],
    ["Antenna", status.receiver.antenna],
    ["Jamming", status.receiver.jamming === "ok" ? "none" : status.receiver.jamming],
    ["Devices", down.length ? `down: ${words(down.join(", "))}` : "all working"],
    ["Unsteered frequency", ratio(status.oscillator_frequency, 3)],
    ["Drift a day", ratio(status.drift_per_s == null ? null : status.drift_per_s * 86400, 1)],
    ["Pulse left off the second", status.offset_s ? time(status.offset_s, true) : null],
    ["Actuator code", status.code],
    ["Running for", duration(status.uptime_s)],
  ]);
}

function showUnit({ unit, self_steered }) {
  $("unit").hidden = !unit && !self_steered;
  $("own-figures").hidden = !self_steered;
  const known = (value, show) => (value == null ? null : show(value));
  list("unit-figures", !unit ? [["Mode", UNKNOWN]] : [
    ["Mode", words(unit.mode)],
    ["Offset from its receiver", known(unit.offset_s, (offset) => time(offset, true))],
    ["Frequency error", known(unit.frequency, ratio)],
    ["Tuning", known(unit.tuning, (tuning) => `${(100 * tuning).toFixed(3)} %`)],
    ["Tuning voltage", known(unit.tuning_v, (volts) => `${volts.toFixed(5)} V`)],
    ["Temperature", known(unit.temperature_c, (celsius) => `${celsius.toFixed(2)} °C`)],
    ["In holdover for", known(unit.holdover_s, duration)],
    ["Alarms", words(unit.alarms.join(", ")) || "none"],
  ]);
}

export function showStatus(status) {
  for (const show of [showGlance, showAlarms, showSources, showSky, showPredictors, showBench, showUnit]) show(status);
}

export function forgetMode() {
  $("mode-tile").dataset.state = "unknown";
  $("mode-tile").classList.remove("severe");
  say("mode", "Unknown");
  for (const id of ["mode-hint", "fit", "authenticated"]) say(id, "");
}
