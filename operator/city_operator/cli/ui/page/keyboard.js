// The keys: / searches, the arrows move among Agents, Enter on the chosen one enters its panel, and Escape closes it.

import { amend, choose, current } from "./address.js";

const CHOSEN = "main [data-name][aria-current=true]";
const SEARCHED = ":is(main > .diagram, .groups, .chart)"; // not the small diagram above the groups
/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @param {KeyboardEvent} event */
export function onKey(event) {
  const { key, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || !(target instanceof Element)) return;
  const direction = DIRECTIONS[key];
  if (target instanceof HTMLInputElement) {
    if (key === "Enter") chooseFound();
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
  const found = /** @type {HTMLElement | null} */ (document.querySelector(selector));
  found?.focus();
  return found;
}

/** Closes the panel. If the focus is in it, it goes back to the Agent.
 * @param {Element} focused */
function close(focused) {
  if (focused.closest("aside")) focus(CHOSEN);
  location.hash = choose(current(), "");
}

/** Chooses the Agent whose name is the search, or else the first that matches, and moves the focus to it. */
function chooseFound() {
  const named = `${SEARCHED} [data-name="${CSS.escape(current().search.trim())}"]`;
  const found = focus(named) ?? focus(`${SEARCHED} [data-name]:not(.unfound)`);
  location.hash = found?.getAttribute("href") ?? location.hash;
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
