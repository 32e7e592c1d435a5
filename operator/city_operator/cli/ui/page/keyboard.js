// The keys: / searches, the arrows move among Agents, Enter on the chosen one enters its panel, and Escape closes it.

import { amend, choose, current } from "./address.js";

const CHOSEN = "main [data-name][aria-current=true]";
/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @param {KeyboardEvent} event */
export function onKey(event) {
  const { key, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || !(target instanceof Element)) return;
  const direction = DIRECTIONS[key];
  if (target instanceof HTMLInputElement) {
    if (key === "Enter") location.hash = firstFound()?.getAttribute("href") ?? location.hash;
    else if (key === "Escape") target.value ? amend({ search: "" }) : target.blur();
    else return;
  } else if (key === "/") focus("input");
  else if (key === "Enter" && target.matches(CHOSEN)) focus("aside a");
  else if (key === "Escape" && current().chosen) close(target);
  else if (direction && target.matches("[data-name]")) nearest(target, direction)?.focus();
  else return;
  event.preventDefault();
}

/** @param {string} selector */
function focus(selector) {
  /** @type {HTMLElement | null} */ (document.querySelector(selector))?.focus();
}

/** Closes the panel. If the focus is in it, it goes back to the Agent.
 * @param {Element} focused */
function close(focused) {
  if (focused.closest("aside")) focus(CHOSEN);
  location.hash = choose(current(), "");
}

/** The Agent whose name is the search, or else the first that matches. */
function firstFound() {
  const named = document.querySelector(`main [data-name="${CSS.escape(current().search.trim())}"]`);
  return named ?? document.querySelector(".groups [data-name]") ?? document.querySelector("[data-name]:not(.unfound)");
}

/** @param {Element} from @param {[number, number]} direction */
function nearest(from, [right, down]) {
  const origin = from.getBoundingClientRect();
  let [best, least] = [/** @type {HTMLElement | null} */ (null), Infinity];
  for (const other of from.closest(".groups, .canvas, .chart")?.querySelectorAll("a") ?? []) {
    const { left, bottom } = other.getBoundingClientRect();
    const [x, y] = [left - origin.left, bottom - origin.bottom];
    const ahead = x * right + y * down;
    const distance = ahead + 2 * Math.abs(x * down + y * right);
    if (ahead > 4 && distance < least) [best, least] = [other, distance];
  }
  return best;
}
