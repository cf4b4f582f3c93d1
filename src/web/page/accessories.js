// The table of the sensors that have a name or a role, the outputs and the alarm inputs.

import { byId, make, number, sentence, setChildren } from "./dom.js";

/** @type {Record<string, string>} */
const PLACES = { cell: "On a cell", fet: "On the FETs", ambient: "In the air" };

/** @param {string} name @param {string} state @param {string} note @param {string} [level] */
function rowOf(name, state, note, level = "") {
  const row = make("tr");
  row.append(make("th", name), make("td", state, level), make("td", note));
  return row;
}

/** @param {Pack} pack @param {number} index */
export function roleOf(pack, index) {
  return pack.sensor_roles?.[index] ?? "cell";
}

/** @param {Pack} pack */
function sensorRows(pack) {
  return pack.temperatures.flatMap((temperatureC, i) => {
    const [name, role] = [pack.sensor_names?.[i], roleOf(pack, i)];
    if (!name && role === "cell") return [];
    return [rowOf(name || `Sensor ${i + 1}`, number(temperatureC, 1, "°C"), PLACES[role] ?? role)];
  });
}

/** @param {Pack} pack */
export function showAccessories(pack) {
  const outputs = (pack.outputs ?? []).map((isOn, i) =>
    rowOf(pack.output_names?.[i] ?? "", isOn ? "On" : "Off", sentence(pack.output_reasons?.[i] ?? ""), isOn ? "ok" : ""));
  const inputs = (pack.inputs ?? []).map((isActive, i) =>
    rowOf(pack.input_names?.[i] ?? "", isActive ? "Active" : "Quiet", "Alarm input", isActive ? "fault" : ""));
  const rows = [...inputs, ...outputs, ...sensorRows(pack)];
  byId("accessories").hidden = rows.length === 0;
  setChildren(byId("accessory-rows"), rows);
}
