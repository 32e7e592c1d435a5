// Small pieces that several views use. All text goes through `h`, which never reads it as markup.

import { Component, h } from "./vendor/preact.js";

/** @import { ComponentChildren } from "preact" */
/** @import { State, Summary, Tone } from "./types.js" */

const NUMBERS = new Intl.NumberFormat("en");
const CIRCLE = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 1 0 0-12.5z";
/** Each tone has a shape of its own, so that it reads without colour.
 * @type {Record<Tone, string>} */
const SHAPES = {
  good: `${CIRCLE}M5.2 8.2l2 2l3.6-4.2`,
  busy: "M14.25 8a6.25 6.25 0 1 1-2-4.6M12.8 1v2.9H9.9",
  waiting: "M4 2h8M4 14h8M5 2v2l6 8v2M11 2v2l-6 8v2",
  bad: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.1",
  quiet: "M3.5 3.5h9v9h-9z",
};

/** @param {Tone} tone @param {{x?: number, y?: number}} [place] */
export function icon(tone, place) {
  const size = { viewBox: "0 0 16 16", width: 16, height: 16 };
  return h("svg", { class: `icon ${tone}`, "aria-hidden": true, ...size, ...place }, h("path", { d: SHAPES[tone] }));
}

/** @param {State} state @param {number} [amount] */
export function badge({ state, tone }, amount) {
  return h("span", { class: `badge ${tone}` }, icon(tone), amount ? `${number(amount)} ${state}` : state);
}

/** How many there are in each state, as badges.
 * @param {State[]} states */
export function tally(states) {
  const groups = [...groupBy(states, (each) => each.state)].sort(([one], [other]) => one.localeCompare(other));
  return h(
    "span",
    { class: "tally" },
    groups.map(([, members]) => badge(members[0], members.length)),
  );
}

/** @param {Summary} city */
export function progress({ settled, agents }) {
  const text = `${number(settled)} of ${count(agents, "Agent")} as asked`;
  return h("label", { class: "progress" }, h("progress", { value: settled, max: agents || 1 }), text);
}

/** @param {string} title @param {ComponentChildren} text */
export function empty(title, text) {
  return h("div", { class: "empty" }, h("h2", null, title), h("p", null, text));
}

/** A row of links, of which one is the current choice.
 * @param {string} label @param {{text: string, href: string, isCurrent: boolean}[]} choices */
export function switcher(label, choices) {
  const links = choices.map(({ text, href, isCurrent }) => h("a", { href, "aria-current": isCurrent }, text));
  return h("nav", { class: "switcher", "aria-label": label }, links);
}

/** @typedef {{inputs: unknown[], draw: () => ComponentChildren}} MemoProps */
/** @extends {Component<MemoProps>} */
class Memo extends Component {
  /** @override @param {MemoProps} next */
  shouldComponentUpdate(next) {
    return next.inputs.some((input, index) => input !== this.props.inputs[index]);
  }

  /** @override */
  render() {
    return this.props.draw();
  }
}

/** Calls `draw` again only once one of `inputs` has changed, so those must hold all that it depends on.
 * @param {string} key @param {unknown[]} inputs @param {() => ComponentChildren} draw */
export function memo(key, inputs, draw) {
  return h(Memo, { key, inputs, draw });
}

/** Joins the class names whose values are true.
 * @param {Record<string, unknown>} names */
export function classes(names) {
  return Object.keys(names)
    .filter((name) => names[name])
    .join(" ");
}

/** @param {number} amount */
export function number(amount) {
  return NUMBERS.format(amount);
}

/** @param {number} amount @param {string} noun */
export function count(amount, noun) {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** @template T @param {T[]} items @param {(item: T) => string} keyOf */
export function groupBy(items, keyOf) {
  /** @type {Map<string, [T, ...T[]]>} */
  const groups = new Map();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}
