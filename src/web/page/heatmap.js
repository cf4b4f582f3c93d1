// All cells over time: a row for each cell, shaded by how far it was from the median cell.
// The shades run from dark to light, so they keep their order without colour, and the map reads itself out in words.

import { MARGIN_LEFT, MARGIN_RIGHT } from "./charts.js";
import { byId, colour, dateAndTime, make, number, setChildren, setText } from "./dom.js";
import { drawTrips, LABEL_FONT } from "./marks.js";

const [BELOW, LEVEL, ABOVE] = [[8, 36, 110], [138, 148, 158], [255, 224, 102]];
// The smallest keeps a millivolt of noise from looking like imbalance.
const SCALES_MV = [20, 40, 60, 100, 200, 400, 1000, 2000, 4000];
const ENDS = new Map([[-1, "≤"], [1, "≥"]]);
const USUAL_HEIGHT = 192;
const THINNEST_ROW = 2;
const NARROWEST_COLUMN = 4;
const MAX_COLUMNS = 240;
const LABEL_HEIGHT = 12;
// A pointer cannot aim at a thin row, so it takes the cell that strays most within this many pixels.
const AIM = 6;

/** @typedef {{column: number, cell: number}} Spot both counted from 0 */

/**
 * Steepest near the median: on its plateau a weak LiFePO4 cell strays by a tenth of what it does when full.
 * @param {number} share of the scale, from -1 to 1
 */
function shade(share) {
  const end = share < 0 ? BELOW : ABOVE;
  const weight = Math.min(1, Math.abs(share)) ** 0.7;
  return LEVEL.map((level, i) => Math.round(level + weight * (end[i] - level)));
}

/** @param {number} offsetMv */
function signed(offsetMv) {
  return `${offsetMv > 0 ? "+" : ""}${number(offsetMv, 0)}`;
}

/**
 * Where a cell was furthest above the median, or with a sign of -1 below it.
 * @param {MapColumn[]} columns @param {number} sign
 */
function furthest(columns, sign) {
  let found = { column: 0, cell: 0, distanceMv: 0 };
  columns.forEach(({ offsets_mv: offsetsMv }, column) => offsetsMv.forEach((offsetMv, cell) => {
    const distanceMv = sign * (offsetMv ?? 0);
    if (distanceMv > found.distanceMv) found = { column, cell, distanceMv };
  }));
  return found;
}

/**
 * Fitted to what is usual, so that an hour at full charge does not wash out the rest of a week.
 * @param {MapColumn[]} columns
 */
function chooseScaleMv(columns) {
  const widestMv = columns.map(({ offsets_mv: offsetsMv }) => Math.max(...offsetsMv.map((mv) => Math.abs(mv ?? 0))));
  const usualMv = widestMv.sort((a, b) => a - b)[Math.floor(0.75 * widestMv.length)] ?? 0;
  return SCALES_MV.find((scaleMv) => scaleMv >= 1.25 * usualMv) ?? SCALES_MV[SCALES_MV.length - 1];
}

export class HeatMap {
  constructor() {
    this.canvas = /** @type {HTMLCanvasElement} */ (byId("map"));
    // One pixel for each cell and step, so that moving the cursor costs one copy.
    this.picture = document.createElement("canvas");
    /** @type {Series | undefined} */
    this.series = undefined;
    /** @type {MapColumn[]} */
    this.columns = [];
    this.stepMs = 1;
    this.cells = 0;
    /** @type {{cell: number, mark: string, style: string}[]} */
    this.strays = [];
    /** @type {Spot | null} */
    this.cursor = null;
    /** @type {((cell: number) => void) | undefined} */
    this.onChoose = undefined;

    const choose = () => this.cursor && this.onChoose?.(this.cursor.cell + 1);
    this.canvas.addEventListener("mousemove", (event) => this.moveCursor(this.spotAt(event)));
    this.canvas.addEventListener("mouseleave", () => this.moveCursor(null));
    this.canvas.addEventListener("blur", () => this.moveCursor(null));
    this.canvas.addEventListener("click", choose);
    this.canvas.addEventListener("keydown", (event) => (event.key === "Enter" ? choose() : this.onKey(event)));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.moveCursor(null);
  }

  /** How many columns to ask for. */
  get room() {
    const width = byId("history").clientWidth - MARGIN_LEFT;
    return Math.min(MAX_COLUMNS, Math.max(1, Math.floor(width / NARROWEST_COLUMN)));
  }

  /** @returns {Area} */
  get area() {
    const { clientWidth, clientHeight } = this.canvas;
    return { x: MARGIN_LEFT, y: 0, w: clientWidth - MARGIN_LEFT - MARGIN_RIGHT, h: clientHeight };
  }

  /** @param {number} cells */
  makeRoomFor(cells) {
    this.canvas.style.height = `${Math.max(USUAL_HEIGHT, THINNEST_ROW * cells)}px`;
  }

  /** @param {number} timeMs */
  toX(timeMs) {
    const { from_ms: fromMs = 0, to_ms: toMs = 1 } = this.series ?? {};
    const { x, w } = this.area;
    return x + (w * (timeMs - fromMs)) / (toMs - fromMs);
  }

  /** @param {MouseEvent} event @returns {Spot | null} */
  spotAt({ offsetX, offsetY }) {
    if (!this.columns.length) return null;
    const distances = this.columns.map(({ time_ms }) => Math.abs(this.toX(time_ms + this.stepMs / 2) - offsetX));
    const column = distances.indexOf(Math.min(...distances));
    const rowHeight = this.area.h / this.cells;
    const aimed = Math.min(this.cells - 1, Math.max(0, Math.floor(offsetY / rowHeight)));
    const reach = Math.floor(AIM / rowHeight);
    const strayMv = (/** @type {number} */ cell) => Math.abs(this.columns[column].offsets_mv[cell] ?? 0);
    let cell = aimed;
    for (let other = aimed - reach; other <= aimed + reach; other++) {
      if (strayMv(other) > strayMv(cell)) cell = other;
    }
    return { column, cell };
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    /** @type {Record<string, number[] | undefined>} */
    const moves = {
      ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], PageUp: [0, -16], PageDown: [0, 16],
    };
    const move = moves[event.key];
    if (!move || !this.columns.length) return;
    event.preventDefault();
    if (!this.cursor) {
      this.moveCursor({ column: this.columns.length - 1, cell: 0 });
      return;
    }
    this.moveCursor({
      column: Math.min(this.columns.length - 1, Math.max(0, this.cursor.column + move[0])),
      cell: Math.min(this.cells - 1, Math.max(0, this.cursor.cell + move[1])),
    });
  }

  /** @param {Spot} spot */
  describe({ column, cell }) {
    const { time_ms: timeMs, median_v: medianV, offsets_mv: offsetsMv } = this.columns[column];
    const offsetMv = offsetsMv[cell] ?? null;
    const reading = offsetMv === null
      ? "no reading" : `${signed(offsetMv)}\u00a0mV (${number(medianV + offsetMv / 1000, 3, "V")})`;
    return `cell ${cell + 1}, ${reading} at ${dateAndTime(timeMs)}`;
  }

  /** @param {Spot | null} spot */
  moveCursor(spot) {
    this.cursor = spot;
    setText(byId("map-reading"), spot
      ? `Here: ${this.describe(spot)}.` : "Point at the map or use the arrow keys to read a cell, and click to chart it.");
    this.draw();
  }

  /** @param {number} scaleMv */
  paintPicture(scaleMv) {
    const slotOf = (/** @type {MapColumn} */ { time_ms }) => (time_ms - this.columns[0].time_ms) / this.stepMs;
    const width = slotOf(this.columns[this.columns.length - 1]) + 1;
    const image = new ImageData(width, this.cells);
    for (const column of this.columns) {
      column.offsets_mv.forEach((offsetMv, cell) => {
        if (offsetMv !== null) image.data.set([...shade(offsetMv / scaleMv), 255], 4 * (cell * width + slotOf(column)));
      });
    }
    [this.picture.width, this.picture.height] = [width, this.cells];
    this.picture.getContext("2d")?.putImageData(image, 0, 0);
  }

  /** @param {CanvasRenderingContext2D} context */
  drawLabels(context) {
    const { x, h } = this.area;
    const rowHeight = h / this.cells;
    const every = [1, 2, 4, 8, 16].find((rows) => rows * rowHeight >= (rows > 1 ? 2 : 1) * LABEL_HEIGHT) ?? 32;
    const numbers = Array.from({ length: this.cells }, (_, cell) => ({ cell, mark: "", style: "faint" }))
      .filter(({ cell }) => cell === 0 || (cell + 1) % every === 0);
    /** @type {number[]} */
    const taken = [];
    context.font = LABEL_FONT;
    context.textAlign = "right";
    context.textBaseline = "middle";
    for (const { cell, mark, style } of [...this.strays, ...numbers]) {
      const y = Math.min(h - LABEL_HEIGHT / 2, Math.max(LABEL_HEIGHT / 2, (cell + 0.5) * rowHeight));
      if (taken.some((other) => Math.abs(other - y) < LABEL_HEIGHT - 1)) continue;
      taken.push(y);
      context.fillStyle = colour(style);
      context.fillText(`${mark}${cell + 1}`, x - 4, y + 1);
    }
  }

  draw() {
    const context = this.canvas.getContext("2d");
    const area = this.area;
    if (!context || area.w <= 0) return;
    this.canvas.width = Math.round(this.canvas.clientWidth * devicePixelRatio);
    this.canvas.height = Math.round(area.h * devicePixelRatio);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.fillStyle = colour("track");
    context.fillRect(area.x, area.y, area.w, area.h);
    if (!this.series || !this.columns.length) return;
    this.drawLabels(context);

    context.beginPath();
    context.rect(area.x, area.y, area.w, area.h);
    context.clip();
    const left = this.toX(this.columns[0].time_ms);
    const columnWidth = this.toX(this.stepMs) - this.toX(0);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.picture, left, area.y, this.picture.width * columnWidth, area.h);
    drawTrips(context, area, this.series.trips, (timeMs) => this.toX(timeMs));
    if (!this.cursor) return;
    const rowHeight = area.h / this.cells;
    context.strokeStyle = colour("text");
    context.strokeRect(area.x - 1, this.cursor.cell * rowHeight - 0.5, area.w + 2, rowHeight + 1);
    context.strokeRect(this.toX(this.columns[this.cursor.column].time_ms) - 0.5, -1, columnWidth + 1, area.h + 2);
  }

  /** @param {number} scaleMv */
  showKey(scaleMv) {
    setChildren(byId("map-key"), [-1, -0.25, 0, 0.25, 1].map((share) => {
      const swatch = make("span", (ENDS.get(share) ?? "") + signed(share * scaleMv));
      swatch.style.borderColor = `rgb(${shade(share).join()})`;
      return swatch;
    }));
  }

  /** @param {Series} series */
  show(series) {
    const cursorMs = this.cursor && this.columns[this.cursor.column].time_ms;
    this.series = series;
    this.columns = series.cell_map?.columns ?? [];
    this.stepMs = series.cell_map?.step_ms ?? 1;
    this.cells = Math.max(0, ...this.columns.map((column) => column.offsets_mv.length));

    const strays = [
      { ...furthest(this.columns, 1), mark: "▲ ", style: "highest", words: "Furthest above" },
      { ...furthest(this.columns, -1), mark: "▼ ", style: "lowest", words: "Furthest below" },
    ].filter(({ distanceMv }) => distanceMv > 0);
    const scaleMv = chooseScaleMv(this.columns);
    this.strays = strays;
    this.showKey(scaleMv);
    setText(byId("map-note"), strays.map((stray) => `${stray.mark}${stray.words}: ${this.describe(stray)}.`).join(" "));
    if (this.columns.length) {
      this.makeRoomFor(this.cells);
      this.paintPicture(scaleMv);
    }

    // The cursor keeps to its time while the map moves on.
    const column = this.columns.findIndex(({ time_ms }) => time_ms === cursorMs);
    const stays = this.cursor && column >= 0 && this.cursor.cell < this.cells;
    this.moveCursor(stays && this.cursor ? { column, cell: this.cursor.cell } : null);
  }
}
