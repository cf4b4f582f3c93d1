// The verdict, the tiles and the cells.

import { roleOf, showAccessories } from "./accessories.js";
import { byId, duration, extremes, make, number, sentence, setChildren, setText } from "./dom.js";
import { showPacks } from "./packs.js";

// So that a millivolt of noise does not look like imbalance.
const SMALLEST_SCALE_V = 0.05;
const MAX_COLUMNS = 16;
const MANY_CELLS = 48;
const COMFORTABLE_C = 20;
/** @type {Record<string, string>} */
const FLOWS = { charging: "into the pack", discharging: "out of the pack", idle: "at rest" };

/** @param {Pack} pack */
function timeLeft(pack) {
  const charging = pack.state === "charging";
  const leftS = charging ? pack.time_to_full : pack.time_to_empty;
  if (leftS === null || leftS === undefined) return "";
  return `${charging ? "full" : "empty"} in ${duration(1000 * leftS)}`;
}

/** @param {Summary} summary */
function showVerdict(summary) {
  byId("verdict").className = summary.level;
  setText(byId("headline"), summary.headline);
  setChildren(byId("conditions"), summary.conditions.map(({ level, name, meaning, remedy }) => {
    const item = make("li");
    item.append(make("b", name, level), `: ${meaning}`, make("span", sentence(remedy)));
    return item;
  }));
}

/** @param {string} id @param {boolean} enabled @param {string} words such as "on, up to 50.0 A" */
function showPath(id, enabled, words) {
  const [state, ...details] = words.split(", ");
  setText(byId(id), sentence(state.toLowerCase()));
  byId(id).className = `figure ${enabled ? "ok" : "fault"}`;
  setText(byId(`${id}-note`), details.join(", "));
}

/**
 * The figure is that of the sensor furthest from comfort, since that is the one that trips.
 * @param {Pack} pack
 */
function showTemperature(pack) {
  const onCells = pack.temperatures.filter((_, i) => roleOf(pack, i) === "cell");
  const range = extremes(onCells);
  const isCold = range && range.lowest + range.highest < 2 * COMFORTABLE_C;
  setText(byId("temperature"), number(isCold ? range.lowest : range?.highest, 1, "°C"));
  let note = "";
  if (range && onCells.length > 1) {
    note = `${onCells.length} sensors, ${number(range.lowest, 1)} to ${number(range.highest, 1, "°C")}`;
  }
  setText(byId("temperature-note"), note);
}

/** @param {Pack} pack */
function showPower(pack) {
  const powerW = pack.voltage === null || pack.current === null ? null : pack.voltage * pack.current;
  const isLarge = Math.abs(powerW ?? 0) >= 999.5;
  setText(byId("power"), isLarge ? number((powerW ?? 0) / 1000, 2, "kW") : number(powerW, 0, "W"));
  setText(byId("power-note"), timeLeft(pack));
}

/** @param {Pack} pack */
function showCharge(pack) {
  const sigma = pack.state_of_charge_sigma;
  const health = pack.state_of_health === null ? "" : ` · health ${number(pack.state_of_health, 0, "%")}`;
  setText(byId("soc"), number(pack.state_of_charge, 1, "%"));
  setText(byId("soc-sigma"), sigma ? `± ${number(sigma, 1)}` : "");
  byId("soc-bar").style.width = `${pack.state_of_charge ?? 0}%`;
  byId("soc-bar").className = pack.warnings.includes("battery_low") ? "fault" : "";
  setText(byId("remaining"), number(pack.remaining_charge, 1, "Ah"));
  setText(byId("remaining-note"), `of ${number(pack.capacity, 0, "Ah")} rated${health}`);
}

/** @param {Pack} pack @param {Summary} summary */
function showTiles(pack, summary) {
  const inSeries = pack.packs?.find(({ cells }) => cells > 0)?.cells ?? pack.cell_voltages.length;
  const perCellV = pack.voltage === null || inSeries === 0 ? null : pack.voltage / inSeries;
  showCharge(pack);
  showPower(pack);
  showTemperature(pack);
  setText(byId("current"), number(pack.current, 1, "A"));
  setText(byId("current-note"), FLOWS[pack.state] ?? "");
  setText(byId("voltage"), number(pack.voltage, 2, "V"));
  setText(byId("voltage-note"), `${number(perCellV, 3, "V")} per cell`);
  showPath("charge", pack.charge_enabled, summary.charge);
  showPath("discharge", pack.discharge_enabled, summary.discharge);
}

/** @param {number} count */
function layOutCells(count) {
  const grid = byId("cells");
  if (grid.children.length === count) return;
  grid.replaceChildren(...Array.from({ length: count }, (_, i) => {
    const [button, well] = [make("button"), make("span", "", "well")];
    well.append(make("span", "", "level"));
    button.append(well, make("b"), make("small"));
    button.dataset.cell = String(i + 1);
    button.setAttribute("aria-pressed", "false");
    return button;
  }));
  grid.style.setProperty("--columns", String(Math.ceil(count / Math.ceil(count / MAX_COLUMNS))));
  grid.classList.toggle("many", count > MANY_CELLS);
}

/**
 * A cell's class and its mark.
 * @param {number} index @param {number} lowestAt @param {number} highestAt
 */
function rankOf(index, lowestAt, highestAt) {
  if (index === highestAt) return ["highest", " ▲"];
  if (index === lowestAt) return ["lowest", " ▼"];
  return ["", ""];
}

/** @param {Pack} pack */
function describeBalancing(pack) {
  if (pack.active_balancing) return "active balancer on";
  const bleeding = pack.balancing.filter(Boolean).length;
  return bleeding ? `${bleeding} balancing (striped)` : "";
}

/** @param {Pack} pack */
function showCells(pack) {
  const voltages = pack.cell_voltages;
  const { lowest, highest } = extremes(voltages) ?? { lowest: NaN, highest: NaN };
  const scaleV = Math.max(SMALLEST_SCALE_V, 1.25 * (highest - lowest));
  const emptyV = (lowest + highest - scaleV) / 2;
  const [lowestAt, highestAt] = [voltages.indexOf(lowest), voltages.indexOf(highest)];

  layOutCells(voltages.length);
  voltages.forEach((volts, i) => {
    const button = byId("cells").children[i];
    const [well, reading, label] = button.children;
    const [rank, mark] = rankOf(i, lowestAt, highestAt);
    const level = /** @type {HTMLElement} */ (well.firstElementChild);

    level.style.height = `${volts === null ? 0 : (100 * (volts - emptyV)) / scaleV}%`;
    button.className = `${rank} ${pack.balancing[i] ? "bleeds" : ""}`;
    button.setAttribute("aria-label",
      `Cell ${i + 1}: ${number(volts, 3, "V")} ${rank} ${pack.balancing[i] ? "balancing" : ""}`.trim());
    setText(reading, number(volts, 3));
    setText(label, `${i + 1}${mark}`);
  });

  const balancing = describeBalancing(pack);
  setChildren(byId("cell-summary"), highestAt < 0 ? [make("span", "No readings", "fault")] : [
    make("span", `▲ ${highestAt + 1}: ${number(highest, 3, "V")}`, "highest"),
    make("span", `▼ ${lowestAt + 1}: ${number(lowest, 3, "V")}`, "lowest"),
    make("span", `${number(1000 * (highest - lowest), 0, "mV")} apart`),
    ...(balancing ? [make("span", balancing, "balancing")] : []),
  ]);
  setText(byId("cell-scale"), highestAt < 0 ? "" :
    `Bars run from ${number(emptyV, 2)} to ${number(emptyV + scaleV, 2, "V")}. Choose a cell to chart it.`);
}

/** @param {Pack} pack */
function showHealth(pack) {
  /** @type {[string, Reading[] | undefined, number, number, string][]} title, values, scale, decimals, unit */
  const possible = [
    ["Health", pack.cell_states_of_health, 1, 1, "%"],
    ["Capacity", pack.cell_capacities, 1, 1, "Ah"],
    ["Resistance", pack.cell_resistances, 1000, 2, "mΩ"],
    ["Charge", pack.cell_states_of_charge, 1, 1, "%"],
    ["Balanced", pack.balanced_charge, 1, 2, "Ah"],
    ["Voltage", pack.cell_voltages, 1, 3, "V"],
  ];
  const columns = possible.filter(([, values]) => extremes(values ?? []));
  const health = extremes(pack.cell_states_of_health ?? []);
  const weakest = health ? pack.cell_states_of_health?.indexOf(health.lowest) ?? -1 : -1;

  setText(byId("health-note"), health
    ? `Cell ${weakest + 1} is the weakest, with ${number(health.lowest, 1, "%")} of its rated capacity.`
    : "The cells’ capacities have not been learned.");
  setChildren(byId("health-head"), ["Cell", ...columns.map(([title]) => title)].map((title) => make("th", title)));
  setChildren(byId("health-rows"), pack.cell_voltages.map((_, i) => {
    const row = make("tr", "", i === weakest ? "warning" : "");
    row.append(make("td", String(i + 1)), ...columns.map(([, values, scale, decimals, unit]) => {
      const value = values?.[i] ?? null;
      return make("td", number(value === null ? null : value * scale, decimals, unit));
    }));
    return row;
  }));
}

/**
 * Takes every reading off the page.
 * @param {string} problem
 */
export function showProblem(problem) {
  byId("live").hidden = true;
  showVerdict({ level: "fault", headline: `No live data: ${problem}`, conditions: [], charge: "", discharge: "" });
}

/** @param {Status} status */
export function showStatus({ name, problem, pack, summary }) {
  setText(byId("name"), name ?? "bmsd");
  document.title = name ? `${name} · bmsd` : "bmsd";
  if (!pack || !summary) {
    showProblem(problem ?? "");
    return;
  }
  byId("live").hidden = false;
  byId("simulated").hidden = !pack.simulated;
  showVerdict(summary);
  showTiles(pack, summary);
  showAccessories(pack);
  showPacks(pack.packs ?? []);
  if (pack.packs) return;
  showCells(pack);
  showHealth(pack);
}
