import { byId, describe, fetchJson } from "./dom.js";
import { chooseCell, refreshHistory, startHistory } from "./history.js";
import { showProblem, showStatus } from "./live.js";

const STATUS_INTERVAL_MS = 1000;
const HISTORY_INTERVAL_MS = 5000;

async function refreshStatus() {
  try {
    showStatus(/** @type {Status} */ (await fetchJson("api/status")));
  } catch (error) {
    showProblem(describe(error));
  }
}

/** @param {() => Promise<void>} refresh @param {number} intervalMs */
async function repeat(refresh, intervalMs) {
  for (;;) {
    if (!document.hidden) await refresh();
    await new Promise((resolve) => setTimeout(resolve, intervalMs));
  }
}

byId("cells").addEventListener("click", ({ target }) => {
  const clicked = target instanceof Element ? target.closest("button") : null;
  if (!clicked) return;
  const choose = clicked.getAttribute("aria-pressed") === "false";
  for (const button of byId("cells").children) button.setAttribute("aria-pressed", String(choose && button === clicked));
  chooseCell(choose ? Number(clicked.dataset.cell) : null);
});

// A phone that wakes must not show the readings it went to sleep with.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) {
    refreshStatus();
    return;
  }
  byId("live").hidden = true;
  byId("verdict").className = "";
  byId("headline").textContent = "Connecting…";
  byId("conditions").replaceChildren();
});

startHistory();
repeat(refreshStatus, STATUS_INTERVAL_MS);
repeat(refreshHistory, HISTORY_INTERVAL_MS);
