// The history's charts and heat map, with their range and zoom.

import { Charts, PANELS } from "./charts.js";
import { byId, dateAndTime, describe, duration, fetchJson, HISTORY_PATIENCE_MS, make, setText } from "./dom.js";
import { HeatMap } from "./heatmap.js";

const MINUTE_MS = 60e3;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
/** @type {[string, number][]} */
const RANGES = [["10 min", 10 * MINUTE_MS], ["1 h", HOUR_MS], ["Day", DAY_MS], ["Week", 7 * DAY_MS],
  ["Month", 30 * DAY_MS], ["Year", 365 * DAY_MS]];
const SHORTEST_MS = 10e3;
const LONGEST_MS = 366 * DAY_MS;

/**
 * The end is null while the charts follow the present.
 * @type {{spanMs: number, toMs: number | null}}
 */
let range = { spanMs: RANGES[0][1], toMs: null };
/** @type {number | null} */
let chosenCell = null;
let presentMs = Date.now();
let historyAt = 0;
// A count of requests, so that a slow answer cannot replace a newer one.
let asked = 0;

export const historyCharts = new Charts(byId("history-charts"),
  [PANELS.current, PANELS.voltage, PANELS.soc, PANELS.temperature, PANELS.cells],
  (fromMs, toMs) => setRange(toMs - fromMs, toMs));
export const heatMap = new HeatMap();

/** @param {Series} series */
function describeSeries({ from_ms: fromMs, to_ms: toMs, step_ms: stepMs, pack }) {
  const stretch = `${dateAndTime(fromMs)} to ${dateAndTime(toMs)}`;
  if (!pack.length) return `${stretch}. Nothing was recorded.`;
  return `${stretch}, in steps of ${duration(stepMs)}.${chosenCell ? ` ● is cell ${chosenCell}.` : ""}`;
}

async function loadHistory() {
  const request = ++asked;
  const { spanMs, toMs } = range;
  const query = new URLSearchParams({ span_ms: String(spanMs), map_columns: String(heatMap.room) });
  if (toMs !== null) query.set("to_ms", String(toMs));
  if (chosenCell) query.set("cell", String(chosenCell));
  historyAt = performance.now();
  try {
    const series = /** @type {Series} */ (await fetchJson(`api/history?${query}`, HISTORY_PATIENCE_MS));
    if (request !== asked) return;
    if (toMs === null) presentMs = series.to_ms;
    byId("history-figures").hidden = false;
    historyCharts.show({ series, windowMs: [series.from_ms, series.to_ms] });
    heatMap.show(series);
    setText(byId("history-note"), describeSeries(series));
  } catch (error) {
    if (request !== asked) return;
    byId("history-figures").hidden = true;
    historyCharts.show(undefined);
    setText(byId("history-note"), `No history: ${describe(error)}`);
  }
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
export function followCellInHistory(cell) {
  chosenCell = cell;
  loadHistory();
}

/** A long range is read again only when it could have gained a point. */
export async function refreshHistory() {
  const due = range.toMs === null && performance.now() - historyAt > range.spanMs / 600;
  if (due || !historyCharts.view) await loadHistory();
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
}
