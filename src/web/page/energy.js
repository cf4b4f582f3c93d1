// What went in and out on each of the last days.

import { byId, describe, fetchJson, HISTORY_PATIENCE_MS, make, number, setChildren, setText } from "./dom.js";

const DAYS = 14;
const FEWEST_DAYS = 7;
// The days are the host's, so the browser's time zone must not move them.
const DAY_NAME = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", timeZone: "UTC" });

/** @param {Reading} energyWh @param {number} decimals @param {string} [unit] */
function kilowattHours(energyWh, decimals, unit) {
  return number(energyWh === null ? null : energyWh / 1000, decimals, unit);
}

/** @param {EnergyDay} day @param {number} decimals */
function inAndOut(day, decimals) {
  const [inKwh, outKwh] = [day.energy_charged_wh, day.energy_discharged_wh].map((wh) => kilowattHours(wh, decimals, "kWh"));
  return `${inKwh} in (${number(day.charge_in_ah, 0, "Ah")}), ${outKwh} out (${number(day.charge_out_ah, 0, "Ah")})`;
}

/** @param {EnergyDay} day @param {number} mostWh @param {number} decimals */
function makeDay(day, mostWh, decimals) {
  const [item, bars] = [make("li"), make("div", "", "bars")];
  item.append(bars);
  /** @type {[Reading, string, string][]} */
  const flows = [[day.energy_charged_wh, "in", "+"], [day.energy_discharged_wh, "out", "−"]];
  for (const [energyWh, style, sign] of flows) {
    const bar = make("span", "", style);
    bar.style.height = `${(100 * (energyWh ?? 0)) / mostWh}%`;
    bar.hidden = energyWh === null;
    bars.append(bar);
    const digits = energyWh === null ? "\u00a0" : kilowattHours(energyWh, decimals);
    item.append(make("span", Number(digits) > 0 ? sign + digits : digits, style));
  }
  item.append(make("time", DAY_NAME.format(new Date(day.day))));
  item.title = day.energy_charged_wh === null ? "Nothing was recorded" : inAndOut(day, decimals);
  return item;
}

export async function refreshEnergy() {
  try {
    const { days } = /** @type {{days: EnergyDay[]}} */ (await fetchJson(`api/energy?days=${DAYS}`, HISTORY_PATIENCE_MS));
    const mostWh = Math.max(1, ...days.flatMap((day) => [day.energy_charged_wh ?? 0, day.energy_discharged_wh ?? 0]));
    const decimals = mostWh < 10e3 ? 2 : 1;
    const today = days[days.length - 1];
    const firstRecorded = days.findIndex((day) => day.energy_charged_wh !== null);
    const shown = days.slice(Math.min(firstRecorded < 0 ? DAYS : firstRecorded, DAYS - FEWEST_DAYS));
    setChildren(byId("energy"), shown.map((day) => makeDay(day, mostWh, decimals)));
    setText(byId("energy-note"),
      (today?.energy_charged_wh ?? null) === null ? "Nothing was recorded today." : `Today: ${inAndOut(today, decimals)}`);
  } catch (error) {
    setChildren(byId("energy"), []);
    setText(byId("energy-note"), `No totals: ${describe(error)}`);
  }
}
