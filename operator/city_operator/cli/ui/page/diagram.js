// Draws nodes and edges by wave, and lights the path from the chosen Agent to its root cause.

import { choose, matches } from "./address.js";
import { LETTER_WIDTH, MARGIN, NODE_HEIGHT, place } from "./layout.js";
import { h } from "./vendor/preact.js";
import { classes, icon } from "./widgets.js";

/** @import { Layout } from "./layout.js" */
/** @import { Address, Edge, Node } from "./types.js" */

/** @type {Record<Edge["kind"], string>} */
const MEANINGS = {
  dependsOn: "depends on",
  after: "only starts after",
  waitFor: "waits for",
  spawns: "may spawn",
  held: "is held up by",
};

/** @param {number} wave */
export function waveTitle(wave) {
  return wave ? `Wave ${wave}` : "Outside";
}

/** What a node has in common in a diagram and in a group.
 * @param {Node} node @param {Address} address @param {string[]} path */
export function nodeLink(node, address, path) {
  const isRoot = path.at(-1) === node.name;
  return {
    key: node.name,
    href: choose(address, node.name),
    class: classes({
      [`node ${node.tone}`]: true,
      outside: node.wave === 0,
      lit: path.includes(node.name),
      root: isRoot,
      unfound: !isFound(node, address),
    }),
    "aria-current": node.name === address.chosen,
    "aria-label": `${node.name}, ${node.state}${isRoot ? ", root cause" : ""}`,
    "data-name": node.name,
  };
}

/** @param {Node} node @param {Address} address */
export function isFound(node, address) {
  return matches(address, node.name, node.state, node.rig);
}

/** @param {Node[]} nodes @param {Edge[]} edges @param {Address} address @param {string[]} path */
export function diagram(nodes, edges, address, path) {
  const layout = place(nodes, edges);
  const { width, height } = layout;
  const names = new Set(nodes.map((node) => node.name));
  const lit = hops(path, edges).filter((edge) => names.has(edge.from) && names.has(edge.to));
  const rest = edges.filter((edge) => !lit.includes(edge));
  /** @param {Edge} edge */
  const emphasis = (edge) => (path.length > 1 ? "dimmed" : [edge.from, edge.to].includes(address.chosen) ? "near" : "");
  // Edges that stand out are drawn last, so that no other covers their arrowheads.
  rest.sort((one, other) => Number(emphasis(one) === "near") - Number(emphasis(other) === "near"));
  // It shrinks to fit for as long as it stays readable, and scrolls after that. A tall one has to scroll anyway.
  const byHeight = layout.isTall ? `${width}px` : `${(100 * width) / height}cqh`;
  const style = { width: `clamp(${0.7 * width}px, min(100cqw, ${byHeight}), ${1.2 * width}px)` };
  const drawing = h(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, style, role: "group", "aria-label": "Dependency graph" },
    h("defs", null, ["plain", "near", "lit"].map(arrowhead)),
    layout.columns.map(({ wave, x, inset }) => {
      const size = { width: layout.nodeWidth + 2 * MARGIN, height: height - 24 - 2 * inset, rx: 14 };
      const title = h("text", { x, y: 36 + inset }, waveTitle(wave));
      return h("g", { class: "column" }, h("rect", { x: x - MARGIN, y: 12 + inset, ...size }), title);
    }),
    h("g", null, [
      ...rest.map((edge) => line(edge, layout, emphasis(edge))),
      ...lit.map((e) => line(e, layout, "lit")),
    ]),
    h("g", null, ...nodes.map((node) => box(node, layout, address, path))),
  );
  const canvas = { class: classes({ canvas: true, traced: path.length > 1 }), ref: layout.isTall ? toMiddle : null };
  return h("figure", { class: "diagram" }, h("div", canvas, drawing), legend([...rest, ...lit]));
}

/** A tall diagram opens in the middle, where its short columns are. @param {Element | null} canvas */
function toMiddle(canvas) {
  canvas?.scrollTo({ top: (canvas.scrollHeight - canvas.clientHeight) / 2 });
}

/** The edges along a path. An Agent can also wait for one that it does not depend on, at a barrier or for a slot.
 * @param {string[]} path @param {Edge[]} edges @returns {Edge[]} */
function hops(path, edges) {
  return path.slice(1).map((to, index) => {
    const from = path[index] ?? "";
    return edges.find((edge) => edge.from === from && edge.to === to) ?? { from, to, kind: "held" };
  });
}

/** @param {string} name */
function arrowhead(name) {
  const size = { markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse", refX: 8, refY: 4.5 };
  const shape = h("path", { d: "M0 .5L9 4.5L0 8.5z" });
  return h("marker", { id: `arrow-${name}`, class: name, orient: "auto-start-reverse", ...size }, shape);
}

/** @param {Edge} edge @param {Layout} layout @param {string} emphasis */
function line(edge, layout, emphasis) {
  const { path, isForward } = layout.route(edge);
  const arrow = {
    [isForward ? "marker-end" : "marker-start"]:
      `url(#arrow-${["near", "lit"].includes(emphasis) ? emphasis : "plain"})`,
  };
  const title = h("title", null, `${edge.from} ${MEANINGS[edge.kind]} ${edge.to}`);
  return h("path", { d: path, class: `edge ${edge.kind} ${emphasis}`, ...arrow }, title);
}

/** @param {Node} node @param {Layout} layout @param {Address} address @param {string[]} path */
function box(node, layout, address, path) {
  const { x, y } = layout.at(node.name);
  const width = layout.nodeWidth;
  const room = Math.round((width - 52) / LETTER_WIDTH);
  const detail = [node.state, node.detail].filter(Boolean).join(" · ");
  const flag = [
    h("rect", { x: width - 88, y: -12, width: 78, height: 18, rx: 9 }),
    h("text", { x: width - 49, y: 1 }, "Root cause"),
  ];
  return h(
    "a",
    nodeLink(node, address, path),
    h("title", null, `${node.name}: ${detail}`),
    h(
      "g",
      { transform: `translate(${x} ${y - NODE_HEIGHT / 2})` },
      h("rect", { class: "box", width, height: NODE_HEIGHT, rx: node.wave ? 10 : NODE_HEIGHT / 2 }),
      icon(node.tone, { x: 13, y: NODE_HEIGHT / 2 - 8 }),
      h("text", { class: "name", x: 38, y: 22 }, shorten(node.name, room)),
      h("text", { class: "detail", x: 38, y: 39 }, shorten(detail, room + 6)),
      path.at(-1) === node.name && h("g", { class: "flag" }, flag),
    ),
  );
}

/** Leaves out the middle, because names tend to differ at the end. @param {string} text @param {number} room */
function shorten(text, room) {
  return text.length <= room ? text : `${text.slice(0, room - 9)}…${text.slice(-8)}`;
}

/** @param {Edge[]} edges */
function legend(edges) {
  const used = Object.entries(MEANINGS).filter(([kind]) => edges.some((edge) => edge.kind === kind));
  /** @param {string} kind */
  const sample = (kind) => h("path", { d: "M2 6h32", class: `edge ${kind}`, "marker-start": "url(#arrow-plain)" });
  const keys = used.map(([kind, meaning]) =>
    h("span", null, h("svg", { width: 34, height: 12, "aria-hidden": true }, sample(kind)), meaning),
  );
  return h("figcaption", { class: "legend" }, keys);
}
