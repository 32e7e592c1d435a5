// Places a graph's nodes in one column for each wave. dagre orders each column so that few edges cross.

import { Graph, layout } from "./vendor/dagre.js";

/** @import { Edge, Node } from "./types.js" */
/** @typedef {{column: number, y: number, room: number}} Slot A node, or an edge that passes through a column. */
/** @typedef {ReturnType<typeof compute>} Layout */

export const NODE_HEIGHT = 52;
export const LETTER_WIDTH = 8;
export const MARGIN = 16;
const GAP = 76;
const HEADING = 48;
const NODE_ROOM = NODE_HEIGHT + 16;
const EDGE_ROOM = 10;
const TALL = 15 * NODE_ROOM; // more than a screen can show, even shrunk

/** @type {{key: string, layout: Layout} | undefined} */
let latest;

/** States change far more often than the graph does, so the latest layout is kept.
 * @param {Node[]} nodes @param {Edge[]} edges */
export function place(nodes, edges) {
  const key = JSON.stringify([nodes.map((node) => [node.name, node.wave]), edges]);
  if (latest?.key !== key) latest = { key, layout: compute(nodes, edges) };
  return latest.layout;
}

/** @param {Node[]} nodes @param {Edge[]} edges */
function compute(nodes, edges) {
  const waves = [...new Set(nodes.map((node) => node.wave))].sort((one, other) => one - other);
  const slots = new Map(nodes.map(({ name, wave }) => [name, { column: waves.indexOf(wave), y: 0, room: NODE_ROOM }]));
  /** @param {string} name @returns {Slot} */
  const slotOf = (name) => slots.get(name) ?? { column: 0, y: 0, room: 0 };
  /** @param {Edge} edge @returns {[string, string]} */
  const leftToRight = ({ from, to }) => (slotOf(from).column < slotOf(to).column ? [from, to] : [to, from]);
  const passes = order([...slots.keys()], edges.map(leftToRight), slotOf);
  const heights = pack([...slots.values(), ...[...passes.values()].flat()], waves.length);
  const height = Math.max(...heights);
  const isTall = height > TALL;
  /** In a tall diagram a column is only as long as it needs to be, so that its title stays near its nodes.
   * @param {number} column */
  const inset = (column) => (isTall ? (height - (heights[column] ?? 0)) / 2 : 0);
  const longest = Math.max(...nodes.map((node) => node.name.length));
  const nodeWidth = Math.min(244, Math.max(164, 52 + longest * LETTER_WIDTH));
  /** @param {number} column */
  const left = (column) => 2 * MARGIN + column * (nodeWidth + GAP);

  /** An edge's path from left to right, and whether that is the way in which it points.
   * @param {Edge} edge */
  function route(edge) {
    const [first, last] = leftToRight(edge);
    const [start, end] = [slotOf(first), slotOf(last)];
    let path = `M${left(start.column) + nodeWidth} ${start.y}`;
    if (start.column === end.column) {
      const loop = start === end ? 16 : 0;
      path += `c${GAP / 2} ${-loop} ${GAP / 2} ${end.y - start.y + 2 * loop} 0 ${end.y - start.y + loop}`;
    } else {
      let from = start;
      for (const to of [...(passes.get(`${first} ${last}`) ?? []), end]) {
        const x = left(to.column);
        path += `C${x - GAP / 2} ${from.y} ${x - GAP / 2} ${to.y} ${x} ${to.y}${to === end ? "" : `h${nodeWidth}`}`;
        from = to;
      }
    }
    return { path, isForward: first === edge.from };
  }

  return {
    width: left(waves.length) - GAP + 2 * MARGIN,
    height: HEADING + height + 1.5 * MARGIN,
    isTall,
    nodeWidth,
    columns: waves.map((wave, column) => ({ wave, x: left(column), inset: inset(column) })),
    /** The middle of a node's left side.
     * @param {string} name */
    at: (name) => ({ x: left(slotOf(name).column), y: slotOf(name).y }),
    route,
  };
}

/** Has dagre set each slot's `y`, and returns the slots through which each edge passes.
 * @param {string[]} names @param {[string, string][]} pairs @param {(name: string) => Slot} slotOf */
function order(names, pairs, slotOf) {
  // dagre keeps nodes in plain objects, where an Agent called `constructor` would clash with what they inherit.
  /** @param {string} name */
  const id = (name) => `:${name}`;
  /** The waves are given. dagre wants a free rank between each two.
   * @param {Graph} ranked */
  const ranker = (ranked) => {
    for (const each of ranked.nodes()) ranked.node(each).rank = 2 * slotOf(each.slice(1)).column;
  };
  const graph = new Graph().setGraph({ rankdir: "LR", ranker });
  const across = pairs.filter(([first, last]) => slotOf(first).column < slotOf(last).column);
  for (const name of names) graph.setNode(id(name), { width: 1, height: NODE_HEIGHT });
  for (const [first, last] of across) graph.setEdge(id(first), id(last), {});
  layout(graph);

  for (const name of names) slotOf(name).y = graph.node(id(name)).y;
  /** @type {Map<string, Slot[]>} */
  const passes = new Map();
  for (const [first, last] of across) {
    /** @type {{y: number}[]} */
    const points = graph.edge(id(first), id(last)).points;
    const inColumns = points.slice(1, -1).filter((_, index) => index % 2);
    const slots = inColumns.map(({ y }, index) => ({ column: slotOf(first).column + 1 + index, y, room: EDGE_ROOM }));
    passes.set(`${first} ${last}`, slots);
  }
  return passes;
}

/** Closes the gaps that dagre leaves, so that more fits on the screen. Returns the height of each column.
 * @param {Slot[]} slots @param {number} count */
function pack(slots, count) {
  const columns = Array.from({ length: count }, (_, index) => slots.filter((slot) => slot.column === index));
  /** @param {Slot[]} column */
  const heightOf = (column) => column.reduce((sum, slot) => sum + slot.room, 0);
  const tallest = Math.max(...columns.map(heightOf));
  for (const column of columns) {
    let top = HEADING + (tallest - heightOf(column)) / 2;
    for (const slot of column.sort((one, other) => one.y - other.y)) {
      slot.y = top + slot.room / 2;
      top += slot.room;
    }
  }
  return columns.map(heightOf);
}
