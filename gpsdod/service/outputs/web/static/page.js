// Fetches the daemon's JSON, and sees to it that nothing old passes for the present.

import { drawStability } from "./charts.js";
import { $, dated, duration, html, ratio, say, table, utc, whenChanged } from "./format.js";
import { showHistory } from "./history.js";
import { forgetMode, modeName, showStatus } from "./status.js";

const STALE_S = 5;
const BACKGROUND_S = 10;

const buttons = [...$("ranges").children];
const latest = { status: null, history: null, stability: null };
let heardMs = null; // when the status last came; null while it is stale
let noHistory = "Asking the daemon…";

// A browser may let a hidden tab sleep for any time, so its title is dated.
function showTitle() {
  const { status } = latest;
  document.title = heardMs == null ? "Unknown · gpsdod"
    : document.hidden ? `${modeName(status)} at ${dated(status.unix_s)} UTC · gpsdod`
    : `${modeName(status)} · gpsdod`;
}

function takeStatus(status) {
  if (status.age_s > STALE_S) return showStale(`The control loop has not run for ${duration(status.age_s)}.`);
  const rescale = status.state !== latest.status?.state;
  latest.status = status;
  heardMs = Date.now();
  document.body.classList.remove("stale");
  $("stale").hidden = true;
  showTitle();
  showStatus(status);
  if (rescale) drawPlots();
}

// Without `why`, an answer is on its way.
function showStale(why) {
  heardMs = null;
  document.body.classList.add("stale");
  showTitle();
  forgetMode();
  if (!why) return;
  $("stale").hidden = false;
  say("stale", latest.status ? `${why} The figures below are from ${utc(latest.status.unix_s)} UTC.` : why);
}

const drawPlots = () => showHistory(latest.history, latest.status, latest.history ? undefined : noHistory);

function takeHistory(data) {
  latest.history = data;
  drawPlots();
}

function showStability(data = latest.stability) {
  if (!(latest.stability = data)) return;
  // A unit's own steering is not known as a frequency, so it cannot be taken out.
  const curves = latest.status?.self_steered ? { ...data, unsteered: { tau: [], value: [] } } : data;
  drawStability($("stability"), curves, latest.status?.crossover_s, ratio);
  const both = [curves.steered, curves.unsteered];
  const taus = [...new Set(both.flatMap((curve) => curve.tau))].sort((a, b) => a - b);
  table("deviations", taus.map((tau) => [tau, ...both.map((curve) => ratio(curve.value[curve.tau.indexOf(tau)]))]));
}

function showEvents({ events }) {
  whenChanged("events", events, () => $("events").replaceChildren(...events.toReversed().map((event) =>
    html("li", event.name === "cleared" ? { class: "cleared" } : {}, html("time", {}, utc(event.unix_s)), html("span", {}, event.message)))));
}

// Returns a function that asks again at once. An answer that was overtaken is dropped.
function poll(address, everyS, show, failed, asking = () => {}) {
  let timer, turn = 0;
  async function ask() {
    const mine = ++turn;
    clearTimeout(timer);
    asking();
    const data = await fetch(address(), { signal: AbortSignal.timeout(STALE_S * 1000) })
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    if (mine !== turn) return;
    timer = setTimeout(ask, (document.hidden ? BACKGROUND_S * everyS : everyS) * 1000);
    if (data) show(data);
    else failed();
  }
  document.addEventListener("visibilitychange", ask);
  return Object.assign(ask, { first: ask() });
}

// The history is read from a disk, which may fail to answer while the status still comes.
function pollCard(card, address, everyS, show, failed = () => {}) {
  const note = $(card).querySelector(".old");
  note.textContent = "This is not up to date: the daemon has not renewed it.";
  const noting = (old, then) => (data) => {
    note.hidden = !old;
    then(data);
  };
  return poll(address, everyS, noting(false, show), noting(true, failed));
}

function range() {
  const chosen = buttons.find((button) => `#${button.dataset.range}` === location.hash) ?? buttons[1];
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
  return chosen.dataset.range;
}

function lackHistory(why) {
  noHistory = why;
  drawPlots();
}

// The tab, or the whole computer, may have slept since the last answer.
function checkAge() {
  if (heardMs != null && !document.hidden && Date.now() - heardMs > STALE_S * 1000) showStale();
  else if (latest.status) showTitle();
}

await poll(() => "api/status", 1, takeStatus, () => showStale("The daemon does not answer."), checkAge).first;
pollCard("stability-card", () => "api/stability", 10, showStability);
pollCard("events-card", () => "api/events", 3, showEvents);
const askHistory = pollCard("history", () => `api/history?range=${range()}`, 3, takeHistory, () => lackHistory("The daemon does not answer"));
addEventListener("hashchange", () => {
  latest.history = null;
  lackHistory("Asking the daemon…");
  askHistory();
});
for (const button of buttons) button.onclick = () => location.replace(`#${button.dataset.range}`);
$("fit-all").onchange = drawPlots;
addEventListener("resize", () => {
  drawPlots();
  showStability();
});
