// The line that says when the pack last tripped, and the black box of each trip.

import { Charts, PANELS } from "./charts.js";
import {
  byId, dateAndTime, describe, duration, fetchJson, HISTORY_PATIENCE_MS, make, sentence, setChildren, setText,
} from "./dom.js";

// bmsd goes on writing a black box after the trip, and commits it later still.
const BLACK_BOX_AFTER_MS = 9e3;
// A trip is shown in red for this long.
const RECENT_MS = 24 * 3600e3;

/** @type {Trip[]} */
let trips = [];
/** @type {number | null} */
let chosenCell = null;
/**
 * Null follows the last trip.
 * @type {number | null}
 */
let chosenTrip = null;
// A count of requests, so that a slow answer cannot replace a newer one.
let asked = 0;

const tripList = /** @type {HTMLSelectElement} */ (byId("trips"));
export const tripCharts = new Charts(byId("trip-charts"),
  [PANELS.current, PANELS.cells, PANELS.voltage, PANELS.temperature], (fromMs, toMs) => {
    if (tripCharts.view) tripCharts.show({ ...tripCharts.view, windowMs: [fromMs, toMs] });
  });

/** @param {import("./charts.js").View | undefined} view @param {string} note */
function showBlackBox(view, note) {
  byId("trip-charts").hidden = !view;
  tripCharts.show(view);
  setText(byId("trip-note"), note);
}

async function loadBlackBox() {
  const request = ++asked;
  const trip = trips.find((each) => String(each.trip) === tripList.value);
  if (!trip) return;
  try {
    const path = `api/history?trip=${trip.trip}${chosenCell ? `&cell=${chosenCell}` : ""}`;
    const series = /** @type {Series} */ (await fetchJson(path, HISTORY_PATIENCE_MS));
    if (request !== asked) return;
    const timesMs = series.pack.map((row) => row[0]);
    if (!timesMs.length) {
      showBlackBox(undefined, "Nothing was recorded.");
      return;
    }
    const windowMs = [timesMs[0], Math.max(timesMs[timesMs.length - 1], trip.time_ms + 1000)];
    showBlackBox({ series, windowMs, tripMs: trip.time_ms },
      `Every scan around the trip. The figures are those at the trip.${chosenCell ? ` ● is cell ${chosenCell}.` : ""}`);
  } catch (error) {
    if (request === asked) showBlackBox(undefined, `No black box: ${describe(error)}`);
  }
}

/** @param {TripList} list */
function showLastTrip({ last, present_ms: presentMs }) {
  if (!last) {
    setChildren(byId("last-trip"), [make("span", "No trip has been recorded.", "note")]);
    return;
  }
  const ageMs = presentMs - last.time_ms;
  const link = make("a", `Last trip ${duration(ageMs)} ago`, ageMs < RECENT_MS ? "fault" : "");
  // A message gives the cause first. What follows it was true then, and may not be now.
  const cause = last.message ? sentence(last.message.split("; ")[0]) : last.faults;
  const end = last.cleared_ms === null ? "" : `, cleared after ${duration(last.cleared_ms - last.time_ms)}`;
  link.setAttribute("href", "#black-box");
  setChildren(byId("last-trip"), [link, make("span", `, ${dateAndTime(last.time_ms)}${end}. ${cause}.`)]);
}

export async function refreshTrips() {
  let list;
  try {
    list = /** @type {TripList} */ (await fetchJson("api/trips", HISTORY_PATIENCE_MS));
  } catch (error) {
    setChildren(byId("last-trip"), [make("span", `The last trip is not known: ${describe(error)}`, "note")]);
    return;
  }
  // Many pauses can push the last trip off the list.
  const { last } = list;
  trips = last && !list.trips.some(({ trip }) => trip === last.trip) ? [...list.trips, last] : list.trips;
  const wanted = chosenTrip ?? last?.trip;
  showLastTrip(list);
  byId("black-box").hidden = trips.length === 0;
  setChildren(tripList, trips.map(({ trip, time_ms, faults }) =>
    new Option(`${dateAndTime(time_ms)} · ${faults}`, String(trip))));
  tripList.selectedIndex = Math.max(0, trips.findIndex(({ trip }) => trip === wanted));

  const [trip, view] = [trips[tripList.selectedIndex], tripCharts.view];
  const complete = view && view.tripMs === trip?.time_ms &&
    view.series.pack.some((row) => row[0] >= trip.time_ms + BLACK_BOX_AFTER_MS);
  if (!complete) await loadBlackBox();
}

/** @param {number | null} cell */
export function followCellInTrips(cell) {
  chosenCell = cell;
  loadBlackBox();
}

export function startTrips() {
  byId("trip-charts").addEventListener("dblclick", loadBlackBox);
  tripList.addEventListener("change", () => {
    chosenTrip = Number(tripList.value);
    loadBlackBox();
  });
  byId("last-trip").addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLAnchorElement)) return;
    chosenTrip = null;
    refreshTrips();
  });
}
