// The history with its range and zoom, and the black box of a trip.

import { Charts } from "./charts.js";
import { byId, dateAndTime, describe, fetchJson, make, setChildren, setText } from "./dom.js";

const MINUTE_MS = 60e3;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
/** @type {[string, number][]} */
const RANGES = [["10 min", 10 * MINUTE_MS], ["1 h", HOUR_MS], ["Day", DAY_MS], ["Week", 7 * DAY_MS],
  ["Month", 30 * DAY_MS], ["Year", 365 * DAY_MS]];
const SHORTEST_MS = 10e3;
const LONGEST_MS = 366 * DAY_MS;
const PATIENCE_MS = 20e3;
// bmsd goes on writing a black box after the trip, and commits it later still.
const BLACK_BOX_AFTER_MS = 9e3;

/**
 * The end is null while the charts follow the present.
 * @type {{spanMs: number, toMs: number | null}}
 */
let range = { spanMs: RANGES[0][1], toMs: null };
/** @type {number | null} */
let chosenCell = null;
/** @type {Trip[]} */
let trips = [];
let presentMs = Date.now();
let historyAt = 0;
// Counts of requests, so that a slow answer cannot replace a newer one.
const asked = { history: 0, trip: 0 };

const tripList = /** @type {HTMLSelectElement} */ (byId("trips"));
const historyCharts = new Charts(byId("history-charts"), (fromMs, toMs) => setRange(toMs - fromMs, toMs));
const tripCharts = new Charts(byId("trip-charts"), (fromMs, toMs) => {
  if (tripCharts.view) tripCharts.show({ ...tripCharts.view, windowMs: [fromMs, toMs] });
});

/** @param {string} query */
async function fetchSeries(query) {
  const path = `api/history?${query}${chosenCell ? `&cell=${chosenCell}` : ""}`;
  return /** @type {Series} */ (await fetchJson(path, PATIENCE_MS));
}

function legend() {
  return `▲ highest, ▼ lowest${chosenCell ? `, ● cell ${chosenCell}` : ""}.`;
}

async function loadHistory() {
  const request = ++asked.history;
  const { spanMs, toMs } = range;
  historyAt = performance.now();
  try {
    const series = await fetchSeries(`span_ms=${spanMs}${toMs === null ? "" : `&to_ms=${toMs}`}`);
    if (request !== asked.history) return;
    if (toMs === null) presentMs = series.to_ms;
    historyCharts.show(series.pack.length ? { series, windowMs: [series.from_ms, series.to_ms] } : undefined);
    setText(byId("history-note"), `${dateAndTime(series.from_ms)} to ${dateAndTime(series.to_ms)}. ` +
      (series.pack.length ? legend() : "Nothing was recorded."));
  } catch (error) {
    if (request !== asked.history) return;
    historyCharts.show(undefined);
    setText(byId("history-note"), `No history: ${describe(error)}`);
  }
}

async function loadTrip() {
  const request = ++asked.trip;
  const trip = trips.find((each) => String(each.trip) === tripList.value);
  if (!trip) return;
  try {
    const series = await fetchSeries(`trip=${trip.trip}`);
    if (request !== asked.trip) return;
    const timesMs = series.pack.map((row) => row[0]);
    const windowMs = [timesMs[0], Math.max(timesMs[timesMs.length - 1], trip.time_ms + 1000)];
    tripCharts.show(timesMs.length ? { series, windowMs, tripMs: trip.time_ms } : undefined);
    setText(byId("trip-note"),
      timesMs.length ? `Every scan around the trip, which is the red line. ${legend()}` : "Nothing was recorded.");
  } catch (error) {
    if (request !== asked.trip) return;
    tripCharts.show(undefined);
    setText(byId("trip-note"), `No black box: ${describe(error)}`);
  }
}

async function loadTrips() {
  const chosen = tripList.selectedIndex > 0 ? tripList.value : null;
  try {
    trips = /** @type {{trips: Trip[]}} */ (await fetchJson("api/trips", PATIENCE_MS)).trips;
  } catch {
    return; // The history's note says why.
  }
  byId("black-box").hidden = trips.length === 0;
  setChildren(tripList, trips.map(({ trip, time_ms, faults }) =>
    new Option(`${dateAndTime(time_ms)} · ${faults}`, String(trip))));
  tripList.selectedIndex = Math.max(0, trips.findIndex(({ trip }) => String(trip) === chosen));

  const [trip, view] = [trips[tripList.selectedIndex], tripCharts.view];
  const complete = view && view.tripMs === trip?.time_ms &&
    view.series.pack.some((row) => row[0] >= trip.time_ms + BLACK_BOX_AFTER_MS);
  if (!complete) await loadTrip();
}

/** @param {number} spanMs @param {number | null} toMs */
function setRange(spanMs, toMs) {
  range = {
    spanMs: Math.round(Math.min(Math.max(spanMs, SHORTEST_MS), LONGEST_MS)),
    toMs: toMs === null || toMs >= presentMs ? null : Math.max(1, Math.round(toMs)),
  };
  RANGES.forEach(([, presetMs], i) => byId("ranges").children[i]
    .setAttribute("aria-pressed", String(range.toMs === null && range.spanMs === presetMs)));
  loadHistory();
}

/**
 * Around the middle, unless the charts follow the present.
 * @param {number} factor
 */
function zoom(factor) {
  const { spanMs, toMs } = range;
  setRange(spanMs * factor, toMs === null ? null : toMs + (spanMs * (factor - 1)) / 2);
}

/** @param {number} spans */
function pan(spans) {
  setRange(range.spanMs, (range.toMs ?? presentMs) + spans * range.spanMs);
}

/** @param {number | null} cell */
export function chooseCell(cell) {
  chosenCell = cell;
  loadHistory();
  loadTrip();
}

/** A long range is read again only when it could have gained a point. */
export async function refreshHistory() {
  const due = range.toMs === null && performance.now() - historyAt > range.spanMs / 600;
  if (due || !historyCharts.view) await loadHistory();
  await loadTrips();
}

export function startHistory() {
  byId("ranges").append(...RANGES.map(([label, spanMs]) => {
    const button = make("button", label);
    button.setAttribute("aria-pressed", String(spanMs === range.spanMs));
    button.addEventListener("click", () => setRange(spanMs, null));
    return button;
  }));
  byId("zoom-in").addEventListener("click", () => zoom(0.5));
  byId("zoom-out").addEventListener("click", () => zoom(2));
  byId("earlier").addEventListener("click", () => pan(-0.5));
  byId("later").addEventListener("click", () => pan(0.5));
  byId("history-charts").addEventListener("dblclick", () => zoom(2));
  byId("trip-charts").addEventListener("dblclick", loadTrip);
  tripList.addEventListener("change", loadTrip);
}
