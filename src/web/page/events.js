// The event list: from bmsd while it runs, and otherwise from history.db.

import { byId, dateAndTime, describe, fetchJson, HISTORY_PATIENCE_MS, make, setChildren, setText } from "./dom.js";

/**
 * Null until the first status.
 * @type {boolean | null}
 */
let isLive = null;

/** @param {PackEvent[]} events @param {string} note */
function showEvents(events, note) {
  setText(byId("events-note"), note);
  setChildren(byId("events"), events.map(({ time_ms, kind, name, message }) => {
    const item = make("li");
    item.append(make("time", dateAndTime(time_ms)), make("b", name, kind), make("span", message));
    return item;
  }).reverse());
}

export async function refreshStoredEvents() {
  if (isLive !== false) return;
  try {
    const { events } = /** @type {{events: PackEvent[]}} */ (await fetchJson("api/events", HISTORY_PATIENCE_MS));
    if (!isLive) showEvents(events, "From the history, since there is no live data.");
  } catch (error) {
    // The last that were heard stay.
    if (!isLive) setText(byId("events-note"), `The list may be incomplete: ${describe(error)}`);
  }
}

/** @param {Status} status */
export function followEvents({ pack, events }) {
  const wasStored = isLive === false;
  isLive = pack !== null;
  if (wasStored && !isLive) return;
  showEvents(events, "");
  refreshStoredEvents();
}
