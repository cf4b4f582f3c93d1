// Charts of one stretch of time, drawn by dygraphs.

import { colour, dateAndTime, extremes, make, number, setChildren } from "./dom.js";
import { describeLimit, drawBand, drawGrid, drawLimits, drawTrips } from "./marks.js";

// The heat map keeps to the same margins, so that its times line up with those of a wide chart.
export const AXIS_WIDTH = 38;
export const MARGIN_LEFT = AXIS_WIDTH + 6;
export const MARGIN_RIGHT = 5;
// A limit joins the scale when the readings come this close, as a share of their own range.
const LIMIT_REACH = 0.5;
// Above and below the readings, for the limits' labels.
const HEADROOM = 0.16;

/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {string} unit
 * @property {number} decimals
 * @property {number} smallestRange so that noise is not magnified to fill the chart
 * @property {(series: Series) => Row[]} rows time, lowest, highest, and a line between them
 * @property {"mean" | "chosen"} [middle] what that line is; with a mean, the extremes are only a band
 * @property {[fault: string, sign: number, upper: boolean, words: string][]} limits
 */

/** @param {number} index 0 for voltage, 1 for current, 2 for state of charge @returns {Panel["rows"]} */
function packRows(index) {
  return ({ pack, pack_ranges: ranges }) =>
    pack.map((row, i) => [row[0], ranges[i][1 + 2 * index], ranges[i][2 + 2 * index], row[1 + index]]);
}

/** @type {Record<string, Panel>} */
export const PANELS = {
  current: {
    title: "Current", unit: "A", decimals: 1, smallestRange: 2, rows: packRows(1), middle: "mean",
    limits: [["charge_overcurrent", 1, true, "trips"], ["discharge_overcurrent", -1, false, "trips"]],
  },
  voltage: {
    title: "Pack voltage", unit: "V", decimals: 2, smallestRange: 0.3, rows: packRows(0), middle: "mean", limits: [],
  },
  soc: {
    title: "State of charge", unit: "%", decimals: 1, smallestRange: 2, rows: packRows(2), middle: "mean", limits: [],
  },
  temperature: {
    title: "Temperature", unit: "°C", decimals: 1, smallestRange: 2,
    rows: (series) => series.temperatures.map((row) => [...row, null]),
    limits: [
      ["charge_overtemperature", 1, true, "charging stops"], ["charge_undertemperature", 1, false, "charging stops"],
      ["discharge_overtemperature", 1, true, "trips"], ["discharge_undertemperature", 1, false, "trips"],
    ],
  },
  cells: {
    title: "Cells", unit: "V", decimals: 3, smallestRange: 0.02, rows: (series) => series.cells, middle: "chosen",
    limits: [["cell_overvoltage", 1, true, "trips"], ["cell_undervoltage", 1, false, "trips"]],
  },
};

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

/** @param {{lowest: number, highest: number}} range @param {number} smallest @param {{value: number}[]} limits */
function valueRange({ lowest, highest }, smallest, limits) {
  const reach = LIMIT_REACH * Math.max(smallest, highest - lowest);
  const near = limits.map(({ value }) => value).filter((value) => value >= lowest - reach && value <= highest + reach);
  const [low, high] = [Math.min(lowest, ...near), Math.max(highest, ...near)];
  const half = (0.5 + HEADROOM) * Math.max(smallest, high - low);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/** @param {number} offsetMs */
function afterTrip(offsetMs) {
  return `${offsetMs > 0 ? "+" : ""}${number(offsetMs / 1000, offsetMs % 1000 ? 2 : 0, "s")}`;
}

/**
 * @typedef {object} View
 * @property {Series} series
 * @property {number[]} windowMs
 * @property {number} [tripMs] of a black box: the zero of the time axis
 */

class Chart {
  /** @param {HTMLElement} parent @param {Panel} panel @param {(fromMs: number, toMs: number) => void} onZoom */
  constructor(parent, panel, onZoom) {
    this.figure = make("div");
    this.panel = panel;
    this.onZoom = onZoom;
    this.caption = make("div", "", "caption");
    this.plot = make("div", "", "plot");
    this.plot.setAttribute("role", "img");
    /** @type {Dygraph | undefined} */
    this.graph = undefined;
    this.figure.append(this.caption, this.plot);
    parent.append(this.figure);
    this.showCaption([]);
  }

  /** @param {Reading[]} values lowest, highest and middle @param {string} [when] */
  showCaption([lowest = null, highest = null, middle = null], when = "") {
    const { title, decimals, unit } = this.panel;
    const hasMean = this.panel.middle === "mean";
    const parts = [make("h3", when || `${title}, ${unit}`)];
    const isOneValue = hasMean && middle !== null && lowest === highest;
    if (middle !== null) {
      parts.push(make("span", `${hasMean ? "" : "● "}${number(middle, decimals)}`, hasMean ? "ok" : "chosen"));
    }
    if (lowest !== null && !isOneValue) {
      parts.push(make("span", `▲ ${number(highest, decimals)}`, hasMean ? "ok" : "highest"),
        make("span", `▼ ${number(lowest, decimals)}`, hasMean ? "ok" : "lowest"));
    }
    setChildren(this.caption, parts);
  }

  /** @param {TripLevels} levels @returns {import("./marks.js").Limit[]} */
  limits(levels) {
    return this.panel.limits.flatMap(([fault, sign, upper, words]) => {
      const level = levels[fault];
      return level === undefined ? [] : [{ value: sign * level, upper, words }];
    });
  }

  /** @param {View} view @param {TripLevels} levels */
  show({ series, windowMs, tripMs }, levels) {
    const { title, unit, decimals, smallestRange, middle } = this.panel;
    const hasMean = middle === "mean";
    const isBlackBox = tripMs !== undefined;
    const zeroMs = tripMs ?? 0;
    const rows = withGaps(this.panel.rows(series).map(([timeMs, ...values]) => [timeMs - zeroMs, ...values]),
      series.step_ms);
    const range = extremes(rows.flatMap((row) => row.slice(1)));
    const limits = this.limits(levels);
    const limitWords = (/** @type {import("./marks.js").Limit} */ limit) =>
      describeLimit(limit, Math.min(decimals, 2), unit);

    // With no pointer on it, a black box reads out the trip, and a history its extremes.
    const lastChosen = hasMean ? null : rows[rows.length - 1]?.[3] ?? null;
    const resting = isBlackBox
      ? rows.filter((row) => row[0] <= 0).pop()?.slice(1) ?? []
      : [range?.lowest ?? null, range?.highest ?? null, lastChosen];

    /** @type {Row[]} */
    const file = rows.length ? rows : [[0, null, null, null]];
    const options = {
      file,
      labels: ["time", "lowest", "highest", "middle"],
      colors: [colour("lowest"), colour("highest"), colour(hasMean ? "ok" : "chosen")],
      visibility: [!hasMean, !hasMean, true],
      dateWindow: windowMs.map((timeMs) => timeMs - zeroMs),
      valueRange: valueRange(range ?? { lowest: 0, highest: 0 }, smallestRange, limits),
      axisLineColor: colour("line"),
      strokeWidth: 1.5,
      rightGap: MARGIN_RIGHT,
      axes: {
        x: isBlackBox
          ? { drawGrid: false, axisLabelFormatter: afterTrip }
          : { drawGrid: false, ticker: Dygraph.dateTicker, axisLabelFormatter: Dygraph.dateAxisLabelFormatter },
        y: { drawGrid: false, axisLabelWidth: AXIS_WIDTH, pixelsPerLabel: 22, digitsAfterDecimal: 3 },
      },
      // Without dygraphs' touch gestures, which would stop a phone from scrolling past the charts.
      interactionModel: { mousedown: Dygraph.defaultInteractionModel.mousedown, willDestroyContextMyself: true },
      /** @param {number} from @param {number} to */
      zoomCallback: (from, to) => this.onZoom(from + zeroMs, to + zeroMs),
      /** @param {Event} _event @param {number} x @param {unknown} _points @param {number} index */
      highlightCallback: (_event, x, _points, index) =>
        this.showCaption(rows[index]?.slice(1) ?? [], isBlackBox ? afterTrip(x) : dateAndTime(x)),
      unhighlightCallback: () => this.showCaption(resting),
      /** @param {CanvasRenderingContext2D} canvas @param {Area} area @param {Dygraph} graph */
      underlayCallback: (canvas, area, graph) => {
        canvas.lineJoin = "round"; // A mitre would draw peaks that were never measured.
        drawGrid(canvas, area, graph);
        if (range) drawLimits(canvas, area, graph, limits, limitWords);
        drawTrips(canvas, area, series.trips, (timeMs) => graph.toDomXCoord(timeMs - zeroMs));
        drawBand(canvas, graph, rows, hasMean ? "ok" : "faint");
      },
    };

    const extent = range ? `${number(range.lowest, decimals)} to ${number(range.highest, decimals, unit)}` : "no readings";
    const marked = `trips marked: ${series.trips.filter((trip) => !trip.pause).length}`;
    this.plot.setAttribute("aria-label", [`${title}: ${extent}`, ...limits.map(limitWords), marked].join("; "));
    this.showCaption(resting);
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
  /**
   * @param {HTMLElement} parent @param {Panel[]} panels an odd last one is as wide as two
   * @param {(fromMs: number, toMs: number) => void} onZoom
   */
  constructor(parent, panels, onZoom) {
    this.charts = panels.map((panel) => new Chart(parent, panel, onZoom));
    if (panels.length % 2) this.charts[panels.length - 1].figure.className = "wide";
    /** @type {View | undefined} */
    this.view = undefined;
    /** @type {TripLevels} */
    this.levels = {};
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.show(this.view));
  }

  /** @param {View | undefined} view nothing forgets the last one; the caller then hides the charts */
  show(view) {
    if (view && typeof Dygraph === "undefined") throw new Error("the charts need the package libjs-dygraphs");
    this.view = view;
    if (view) this.charts.forEach((chart) => chart.show(view, this.levels));
  }

  /** @param {TripLevels} levels */
  setLevels(levels) {
    if (JSON.stringify(levels) === JSON.stringify(this.levels)) return;
    this.levels = levels;
    this.show(this.view);
  }
}
