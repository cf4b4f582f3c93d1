// What is drawn beneath a chart's lines: the grid, the band of the readings, the limits and the trips.

import { colour, number } from "./dom.js";

export const LABEL_FONT = "11px system-ui, sans-serif";
const LABEL_HEIGHT = 12;
const FLAG_SIZE = 5;

/**
 * @typedef {object} Limit
 * @property {number} value
 * @property {string} words such as "charging trips"
 * @property {boolean} upper whether it trips above the value
 */

/**
 * dygraphs would draw its own over the other marks.
 * @param {CanvasRenderingContext2D} canvas @param {Area} area @param {Dygraph} graph
 */
export function drawGrid(canvas, area, graph) {
  canvas.fillStyle = colour("line");
  for (const { pos } of graph.layout_.yticks) canvas.fillRect(area.x, Math.round(area.y + pos * area.h) - 1, area.w, 1);
}

/**
 * @param {CanvasRenderingContext2D} canvas @param {Dygraph} graph
 * @param {Row[]} rows time, lowest and highest; a row without them breaks the band
 * @param {string} style
 */
export function drawBand(canvas, graph, rows, style) {
  /** @type {number[][][]} */
  const runs = [[]];
  for (const [time, lowest, highest] of rows) {
    if (lowest === null || highest === null) runs.push([]);
    else runs[runs.length - 1].push([graph.toDomXCoord(time), graph.toDomYCoord(lowest), graph.toDomYCoord(highest)]);
  }
  canvas.save();
  canvas.fillStyle = canvas.strokeStyle = colour(style);
  for (const run of runs) {
    canvas.beginPath();
    run.forEach(([x, , top]) => canvas.lineTo(x, top));
    run.reverse().forEach(([x, bottom]) => canvas.lineTo(x, bottom));
    canvas.closePath();
    canvas.globalAlpha = 0.18;
    canvas.fill();
    // The outline keeps a peak in sight that is less than a pixel wide.
    canvas.globalAlpha = 0.55;
    canvas.stroke();
  }
  canvas.restore();
}

/** @param {Limit} limit @param {number} decimals @param {string} unit */
export function describeLimit({ value, words }, decimals, unit) {
  return `${words} at ${number(value, Number.isInteger(value) ? 0 : decimals, unit)}`;
}

/**
 * On a patch of the background, so that no grid line strikes it through.
 * @param {CanvasRenderingContext2D} canvas @param {string} text @param {number} x @param {number} baseline
 */
function drawLabel(canvas, text, x, baseline) {
  canvas.fillStyle = colour("card");
  canvas.fillRect(x - 2, baseline - 9, canvas.measureText(text).width + 4, LABEL_HEIGHT - 1);
  canvas.fillStyle = colour("faint");
  canvas.fillText(text, x, baseline);
}

/**
 * A limit within the chart is a dashed line. On a side with none, the nearest is named at the edge.
 * @param {CanvasRenderingContext2D} canvas @param {Area} area @param {Dygraph} graph
 * @param {Limit[]} limits @param {(limit: Limit) => string} describe
 */
export function drawLimits(canvas, area, graph, limits, describe) {
  canvas.save();
  canvas.font = LABEL_FONT;
  canvas.strokeStyle = colour("fault");
  canvas.setLineDash([4, 4]);
  for (const upper of [true, false]) {
    const side = limits.filter((limit) => limit.upper === upper);
    side.sort((a, b) => (upper ? a.value - b.value : b.value - a.value));
    side.forEach((limit, rank) => {
      const y = Math.round(graph.toDomYCoord(limit.value)) + 0.5;
      if (y >= area.y && y <= area.y + area.h) {
        canvas.beginPath();
        canvas.moveTo(area.x, y);
        canvas.lineTo(area.x + area.w, y);
        canvas.stroke();
        // On the side away from the readings, if there is room.
        const fitsAbove = y - LABEL_HEIGHT >= area.y;
        const fitsBelow = y + LABEL_HEIGHT <= area.y + area.h;
        const above = upper ? fitsAbove : !fitsBelow;
        drawLabel(canvas, describe(limit), area.x + 4, above ? y - 3 : y + LABEL_HEIGHT - 1);
      } else if (rank === 0 && y < area.y) {
        drawLabel(canvas, `↑ ${describe(limit)}`, area.x + 4, area.y + (upper ? 1 : 2) * LABEL_HEIGHT - 2);
      } else if (rank === 0) {
        drawLabel(canvas, `↓ ${describe(limit)}`, area.x + 4, area.y + area.h - 3 - (upper ? LABEL_HEIGHT : 0));
      }
    });
  }
  canvas.restore();
}

/**
 * A flag at the top, and a line down from it that is faint enough not to hide the peak beneath.
 * A pause in charging gets a hollow flag and no line.
 * @param {CanvasRenderingContext2D} canvas @param {Area} area
 * @param {Trip[]} trips @param {(timeMs: number) => number} toX
 */
export function drawTrips(canvas, area, trips, toX) {
  canvas.save();
  canvas.fillStyle = colour("fault");
  canvas.strokeStyle = colour("warning");
  for (const { time_ms: timeMs, pause } of trips) {
    const x = toX(timeMs);
    canvas.globalAlpha = 1;
    canvas.beginPath();
    canvas.moveTo(x - FLAG_SIZE, area.y + 0.5);
    canvas.lineTo(x + FLAG_SIZE, area.y + 0.5);
    canvas.lineTo(x, area.y + 1.6 * FLAG_SIZE);
    canvas.closePath();
    if (pause) {
      canvas.stroke();
      continue;
    }
    canvas.fill();
    canvas.globalAlpha = 0.35;
    canvas.fillRect(x - 0.5, area.y, 1, area.h);
  }
  canvas.restore();
}
