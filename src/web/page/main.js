import { byId, describe, fetchJson } from "./dom.js";
import { refreshEnergy } from "./energy.js";
import { followEvents, refreshStoredEvents } from "./events.js";
import { followCellInHistory, heatMap, historyCharts, refreshHistory, startHistory } from "./history.js";
import { showProblem, showStatus } from "./live.js";
import { followCellInTrips, refreshTrips, startTrips, tripCharts } from "./trips.js";

const STATUS_INTERVAL_MS = 1000;
const HISTORY_INTERVAL_MS = 5000;
const ENERGY_INTERVAL_MS = 20e3;

/** @type {number | null} */
let chosenCell = null;
let noteFirstStatus = () => {};
const firstStatus = new Promise((resolve) => {
  noteFirstStatus = () => resolve(null);
});

async function refreshStatus() {
  try {
    const status = /** @type {Status} */ (await fetchJson("api/status"));
    showStatus(status);
    followEvents(status);
    if (status.pack && document.body.classList.contains("loading")) heatMap.makeRoomFor(status.pack.cell_voltages.length);
    historyCharts.setLevels(status.trip_levels);
    tripCharts.setLevels(status.trip_levels);
  } catch (error) {
    showProblem(describe(error));
  }
  document.body.classList.remove("loading");
  document.body.classList.toggle("asleep", document.hidden);
  noteFirstStatus();
}

/** @param {() => Promise<void>} refresh @param {number} intervalMs */
async function repeat(refresh, intervalMs) {
  for (;;) {
    if (!document.hidden) await refresh();
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? STATUS_INTERVAL_MS : intervalMs));
  }
}

/**
 * A bank keeps no history, and until the first status it is not known whether this is one.
 * @param {() => Promise<void>} refresh
 */
function unlessBank(refresh) {
  return async () => {
    await firstStatus;
    if (!document.body.classList.contains("bank")) await refresh();
  };
}

/**
 * Choosing the same cell again lets it go.
 * @param {number} cell
 */
function chooseCell(cell) {
  chosenCell = cell === chosenCell ? null : cell;
  [...byId("cells").children].forEach((button, i) => button.setAttribute("aria-pressed", String(i + 1 === chosenCell)));
  followCellInHistory(chosenCell);
  followCellInTrips(chosenCell);
}

heatMap.onChoose = chooseCell;
byId("cells").addEventListener("click", ({ target }) => {
  const clicked = target instanceof Element ? target.closest("button") : null;
  if (clicked) chooseCell(Number(clicked.dataset.cell));
});

// A phone that wakes must not show the readings it went to sleep with.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) {
    refreshStatus();
    return;
  }
  document.body.classList.add("asleep");
  byId("verdict").className = "";
  byId("headline").textContent = "Connecting…";
  byId("conditions").replaceChildren();
});

startHistory();
startTrips();
repeat(refreshStatus, STATUS_INTERVAL_MS);
repeat(unlessBank(refreshTrips), HISTORY_INTERVAL_MS);
repeat(unlessBank(refreshHistory), HISTORY_INTERVAL_MS);
repeat(unlessBank(refreshStoredEvents), HISTORY_INTERVAL_MS);
repeat(unlessBank(refreshEnergy), ENERGY_INTERVAL_MS);
