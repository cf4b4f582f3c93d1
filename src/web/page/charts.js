// Four charts of one stretch of time, drawn by dygraphs.

import { dateAndTime, make, number, setChildren } from "./dom.js";

/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {"pack" | "cells" | "temperatures"} table
 * @property {[column: number, style: string][]} lines each style is a class and a colour in style.css
 * @property {number} decimals
 * @property {string} unit
 * @property {number} smallestRange so that noise is not magnified to fill the chart
 */

/** @type {Panel[]} */
const PANELS = [
  { title: "Cells", table: "cells", lines: [[2, "highest"], [1, "lowest"], [3, "chosen"]],
    decimals: 3, unit: "V", smallestRange: 0.02 },
  { title: "Current", table: "pack", lines: [[2, "ok"]], decimals: 1, unit: "A", smallestRange: 2 },
  { title: "State of charge", table: "pack", lines: [[3, "ok"]], decimals: 1, unit: "%", smallestRange: 2 },
  { title: "Temperature", table: "temperatures", lines: [[2, "highest"], [1, "lowest"]],
    decimals: 1, unit: "°C", smallestRange: 2 },
];

/** @type {Record<string, string>} */
const MARKS = { highest: "▲ ", lowest: "▼ ", chosen: "● ", ok: "" };

/** @param {string} name */
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * A line must not bridge a time in which nothing was recorded.
 * @param {Row[]} rows @param {number} stepMs @returns {Row[]}
 */
function withGaps(rows, stepMs) {
  const gapsMs = rows.slice(1).map((row, i) => row[0] - rows[i][0]).sort((a, b) => a - b);
  const usualMs = Math.max(stepMs, gapsMs[(gapsMs.length - 1) >> 1] ?? 0);
  return rows.flatMap((row, i) => {
    /** @type {Row} */
    const gap = [row[0] - usualMs, ...row.slice(1).map(() => null)];
    return i > 0 && row[0] - rows[i - 1][0] > 3 * usualMs ? [gap, row] : [row];
  });
}

/** @param {Row[]} rows @param {number} smallest */
function valueRange(rows, smallest) {
  const values = rows.flatMap((row) => row.slice(1)).flatMap((value) => (value === null ? [] : [value]));
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const half = 0.56 * Math.max(smallest, high - low);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/**
 * @typedef {object} View
 * @property {Series} series
 * @property {number[]} windowMs
 * @property {number} [tripMs] marked, and the zero of the time axis
 */

class Chart {
  /** @param {HTMLElement} parent @param {Panel} panel @param {(fromMs: number, toMs: number) => void} onZoom */
  constructor(parent, panel, onZoom) {
    const figure = make("div");
    this.panel = panel;
    this.onZoom = onZoom;
    this.caption = make("div", "", "caption");
    this.plot = make("div", "", "plot");
    /** @type {Dygraph | undefined} */
    this.graph = undefined;
    figure.append(this.caption, this.plot);
    parent.append(figure);
  }

  /** @param {Row | undefined} row @param {string} [when] */
  showCaption(row, when = "") {
    const { title, lines, decimals, unit } = this.panel;
    const values = lines.flatMap(([, style], i) =>
      (row?.[i + 1] ?? null) === null ? [] : [make("span", MARKS[style] + number(row?.[i + 1], decimals), style)]);
    setChildren(this.caption, [make("h3", when || `${title}, ${unit}`), ...values]);
  }

  /** @param {View} view */
  show({ series, windowMs, tripMs }) {
    const { table, lines, smallestRange } = this.panel;
    const zeroMs = tripMs ?? 0;
    const rows = withGaps(series[table].map((row) => [row[0] - zeroMs, ...lines.map(([column]) => row[column])]),
      series.step_ms);
    /** @param {number} x */
    const afterTrip = (x) => `${x > 0 ? "+" : ""}${number(x / 1000, x % 1000 ? 2 : 0, "s")}`;
    /** @type {Row[]} */
    const file = rows.length ? rows : [[0, ...lines.map(() => null)]];
    const restingRow = rows.filter((row) => tripMs === undefined || row[0] <= 0).pop();
    const options = {
      file,
      labels: ["time", ...lines.map(([, style]) => style)],
      colors: lines.map(([, style]) => colour(style)),
      dateWindow: windowMs.map((timeMs) => timeMs - zeroMs),
      valueRange: valueRange(rows, smallestRange),
      gridLineColor: colour("line"),
      axisLineColor: colour("line"),
      gridLineWidth: 1,
      strokeWidth: 1.75,
      axes: {
        x: tripMs === undefined
          ? { drawGrid: false, ticker: Dygraph.dateTicker, axisLabelFormatter: Dygraph.dateAxisLabelFormatter }
          : { drawGrid: false, axisLabelFormatter: afterTrip },
        y: { axisLabelWidth: 38, pixelsPerLabel: 22, digitsAfterDecimal: 3 },
      },
      // Without dygraphs' touch gestures, which would stop a phone from scrolling past the charts.
      interactionModel: { mousedown: Dygraph.defaultInteractionModel.mousedown, willDestroyContextMyself: true },
      /** @param {number} from @param {number} to */
      zoomCallback: (from, to) => this.onZoom(from + zeroMs, to + zeroMs),
      /** @param {Event} _event @param {number} x @param {unknown} _points @param {number} index */
      highlightCallback: (_event, x, _points, index) =>
        this.showCaption(rows[index], tripMs === undefined ? dateAndTime(x) : afterTrip(x)),
      unhighlightCallback: () => this.showCaption(restingRow),
      /** @param {CanvasRenderingContext2D} canvas @param {{y: number, h: number}} area @param {Dygraph} graph */
      underlayCallback: (canvas, area, graph) => {
        canvas.lineJoin = "round"; // A mitre would draw peaks that were never measured.
        canvas.fillStyle = colour("fault");
        if (tripMs !== undefined) canvas.fillRect(graph.toDomXCoord(0) - 0.5, area.y, 1, area.h);
      },
    };

    this.showCaption(restingRow);
    if (this.graph) {
      this.graph.resize();
      this.graph.updateOptions(options);
    } else {
      // Its legend needs inline styles, which the page's policy forbids. The caption takes its place.
      Dygraph.PLUGINS = Dygraph.PLUGINS.filter((plugin) => plugin !== Dygraph.Plugins.Legend);
      this.graph = new Dygraph(this.plot, file, options);
    }
  }
}

export class Charts {
  /** @param {HTMLElement} parent @param {(fromMs: number, toMs: number) => void} onZoom */
  constructor(parent, onZoom) {
    this.parent = parent;
    this.charts = PANELS.map((panel) => new Chart(parent, panel, onZoom));
    /** @type {View | undefined} */
    this.view = undefined;
    parent.hidden = true;
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.show(this.view));
  }

  /** @param {View | undefined} view nothing hides the charts */
  show(view) {
    if (view && typeof Dygraph === "undefined") throw new Error("the charts need the package libjs-dygraphs");
    this.view = view;
    this.parent.hidden = !view;
    if (view) this.charts.forEach((chart) => chart.show(view));
  }
}
