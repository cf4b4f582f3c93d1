// Small helpers. Text reaches the page only through textContent, so it can never become markup.

const PATIENCE_MS = 4000;
// A request for history.db may have to wait its turn.
export const HISTORY_PATIENCE_MS = 20e3;

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} tag @param {string} [text] @param {string} [className] */
export function make(tag, text = "", className = "") {
  const element = document.createElement(tag);
  element.textContent = text;
  element.className = className;
  return element;
}

/**
 * Leaves unchanged text alone, so that a selection survives and a screen reader stays quiet.
 * @param {Element} element @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * The same for a list of children.
 * @param {Element} parent @param {HTMLElement[]} children
 */
export function setChildren(parent, children) {
  if (parent.children.length !== children.length) {
    parent.replaceChildren(...children);
    return;
  }
  children.forEach((child, i) => {
    if (!child.isEqualNode(parent.children[i])) parent.children[i].replaceWith(child);
  });
}

/** @param {Reading | undefined} value @param {number} decimals @param {string} [unit] */
export function number(value, decimals, unit = "") {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value).toFixed(decimals);
  return (value < 0 && Number(digits) > 0 ? "−" : "") + digits + (unit && `\u00a0${unit}`);
}

/**
 * "45 s", "12 min", "3 h 20 min", "26 h" or "4 days".
 * @param {number} spanMs
 */
export function duration(spanMs) {
  const seconds = Math.max(0, Math.round(spanMs / 1000));
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${seconds} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 10 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  if (minutes < 48 * 60) return `${Math.round(minutes / 60)} h`;
  return `${Math.round(minutes / (24 * 60))} days`;
}

/** @param {Reading[]} readings */
export function extremes(readings) {
  const known = readings.flatMap((value) => (value === null ? [] : [value]));
  return known.length ? { lowest: Math.min(...known), highest: Math.max(...known) } : null;
}

/**
 * A colour of style.css, for a canvas.
 * @param {string} name
 */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, {
  month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
});

/** @param {number} timeMs */
export function dateAndTime(timeMs) {
  return DATE_AND_TIME.format(timeMs);
}

/**
 * Rejects with the server's own words, if it has any.
 * @param {string} path @param {number} [patienceMs] @returns {Promise<unknown>}
 */
export async function fetchJson(path, patienceMs = PATIENCE_MS) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), patienceMs);
  let body;
  try {
    body = await (await fetch(path, { signal: abort.signal })).json();
  } catch {
    body = { error: "bmsd-web cannot be reached" };
  }
  clearTimeout(timer);
  if (body.error) throw new Error(body.error);
  return body;
}

/** @param {unknown} error */
export function describe(error) {
  return error instanceof Error ? error.message : String(error);
}
