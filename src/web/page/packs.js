// A bank's table, with a row for each pack.

import { byId, make, number, setChildren, setText } from "./dom.js";

/** @param {boolean} enabled @param {Reading} limitA */
function describeLimit(enabled, limitA) {
  return enabled ? number(limitA, 1, "A") : "off";
}

/** @param {Member} pack */
function rowOf(pack) {
  const row = make("tr");
  const warnings = pack.warnings.length ? ` (${pack.warnings.join(", ")})` : "";
  const readings = [
    number(pack.state_of_charge, 1, "%"),
    number(pack.voltage, 2, "V"),
    number(pack.current, 1, "A"),
    `${number(pack.lowest_cell_voltage, 3)} to ${number(pack.highest_cell_voltage, 3, "V")}`,
    describeLimit(pack.charge_enabled, pack.charge_current_limit),
    describeLimit(pack.discharge_enabled, pack.discharge_current_limit),
  ];
  row.append(make("th", pack.id), make("td", pack.headline + warnings, pack.level),
    ...readings.map((text) => make("td", pack.live ? text : "–")));
  return row;
}

/** @param {Member[]} packs none for a single pack */
export function showPacks(packs) {
  byId("packs").hidden = packs.length === 0;
  document.body.classList.toggle("bank", packs.length > 0);
  setText(byId("voltage-title"), packs.length > 0 ? "Bank voltage" : "Pack voltage");
  setText(byId("packs-note"), `${packs.filter((pack) => pack.live).length} of ${packs.length} counted`);
  setChildren(byId("pack-rows"), packs.map(rowOf));
}
