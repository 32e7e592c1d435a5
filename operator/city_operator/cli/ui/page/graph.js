// The Graph view: a diagram of a small City, and for a large one its Agents in groups, by wave or by rig.

import { choose, href } from "./address.js";
import { diagram, isFound, nodeLink, waveTitle } from "./diagram.js";
import { h } from "./vendor/preact.js";
import { count, empty, groupBy, icon, memo, switcher, tally } from "./widgets.js";

/** @import { Address, Details, Graph, Node } from "./types.js" */

const READABLE_NODES = 60; // a larger City opens in groups
const DRAWABLE_NODES = 200;
const DRAWABLE_STRETCHES = 1500; // the waves that each edge spans, added up. dagre's time grows with this
const NEIGHBOURS_SHOWN = 3;
const PATH_ENDS_SHOWN = 6;
const WORST_FIRST = /** @type {const} */ (["bad", "waiting", "busy", "quiet", "good"]);
const BY_NUMBER = new Intl.Collator("en", { numeric: true }); // so that worker-9 comes before worker-10

/** The ways in which this graph can be arranged, and the one that is in use.
 * @param {Graph} graph @param {Address} address */
function arrangements({ nodes, edges }, address) {
  const waves = new Map(nodes.map((node) => [node.name, node.wave]));
  const stretches = edges.reduce(
    (sum, { from, to }) => sum + Math.abs((waves.get(from) ?? 0) - (waves.get(to) ?? 0)),
    0,
  );
  const isDrawable = nodes.length <= DRAWABLE_NODES && stretches <= DRAWABLE_STRETCHES;
  const hasRigs = nodes.some((node) => node.rig);
  const offered = [...(isDrawable ? ["graph"] : []), "wave", ...(hasRigs ? ["rig"] : [])];
  const usual = isDrawable && nodes.length <= READABLE_NODES ? "graph" : "wave";
  return { offered, used: offered.includes(address.arrange) ? address.arrange : usual };
}

/** @param {Graph} graph @param {Address} address */
export function arrangeSwitcher(graph, address) {
  const { offered, used } = arrangements(graph, address);
  const choices = offered.map((arrange) => ({
    text: arrange === "graph" ? "Diagram" : `By ${arrange}`,
    href: href({ ...address, arrange }),
    isCurrent: arrange === used,
  }));
  return choices.length > 1 && switcher("Arrangement", choices);
}

/** @param {Graph} graph @param {Address} address @param {Details | null | undefined} chosen */
export function graphView(graph, address, chosen) {
  if (!graph.nodes.length) return empty("This City has no Agents yet", "They will appear here as you apply them.");
  const hasCause = chosen && (chosen.chain.length > 1 || chosen.cause.tone === "bad");
  const path = hasCause ? chosen.chain.map((link) => link.name) : graph.problem ? [graph.problem.name] : [];
  const { used } = arrangements(graph, address);
  if (used === "graph") return diagram(graph.nodes, graph.edges, address, path);
  const found = graph.nodes.filter((node) => isFound(node, address));
  const byTitle = groupBy(found, (node) => (used === "rig" && node.wave ? rigTitle(node) : waveTitle(node.wave)));
  const groups = [...byTitle].sort(([one], [other]) => BY_NUMBER.compare(one, other));
  return h(
    "div",
    { class: "grouped" },
    surroundings(graph, address, path) || overview(groups),
    h(
      "div",
      { class: "groups" },
      groups.map(([title, nodes]) => group(title, nodes, address, path)),
      !found.length && empty("Nothing matches", "Search for a part of an Agent's name, its rig or its state."),
    ),
  );
}

/** @param {Node} node */
function rigTitle(node) {
  return node.rig ? `Rig ${node.rig}` : "No rig";
}

/** A button for each group, so that a large City can be taken in at a glance. Its icon is that of the worst state.
 * @param {[string, Node[]][]} groups */
function overview(groups) {
  const buttons = groups.map(([title, nodes]) => {
    const byTone = groupBy(nodes, (node) => node.tone);
    const tones = WORST_FIRST.filter((tone) => byTone.has(tone));
    const shares = tones.map((tone) => h("i", { class: tone, style: { flexGrow: byTone.get(tone)?.length } }));
    const onClick = () => document.getElementById(title.replace(" ", "-"))?.scrollIntoView();
    const bar = h("span", { class: "shares" }, shares.reverse());
    return h("button", { key: title, type: "button", onClick }, icon(tones[0] ?? "quiet"), title, bar);
  });
  return buttons.length > 1 && h("nav", { class: "overview", "aria-label": "Groups" }, buttons);
}

/** Groups show no edges, so the chosen Agent gets a diagram of its path, or if it has none of its neighbours.
 * @param {Graph} graph @param {Address} address @param {string[]} path */
function surroundings(graph, address, path) {
  const { chosen } = address;
  /** Those that are worst off come first, so that they are not left out. @param {string[]} names */
  const ranked = (names) => {
    const wanted = new Set(names);
    const byTone = groupBy(
      graph.nodes.filter((node) => wanted.has(node.name)),
      (node) => node.tone,
    );
    return WORST_FIRST.flatMap((tone) => byTone.get(tone) ?? []).map((node) => node.name);
  };
  const needs = ranked(graph.edges.filter((edge) => edge.from === chosen).map((edge) => edge.to));
  const neededBy = ranked(graph.edges.filter((edge) => edge.to === chosen).map((edge) => edge.from));
  const others =
    path.length > 1
      ? [...path.slice(0, PATH_ENDS_SHOWN), ...path.slice(-PATH_ENDS_SHOWN)]
      : [...needs.slice(0, NEIGHBOURS_SHOWN), ...neededBy.slice(0, NEIGHBOURS_SHOWN)];
  const names = new Set([chosen, ...others]);
  const nodes = graph.nodes.filter((node) => names.has(node.name));
  const edges = graph.edges.filter((edge) => names.has(edge.from) && names.has(edge.to));
  const hidden = new Set([chosen, ...(path.length > 1 ? path : [...needs, ...neededBy])]).size - names.size;
  const note = hidden > 0 && h("p", { class: "note" }, `${count(hidden, "Agent")} left out`);
  const drawn = nodes.length > 0 && diagram(nodes, edges, { ...address, search: "" }, path);
  return drawn && h("div", { class: "surroundings" }, drawn, note);
}

/** Tab stops once in each group, and the arrow keys move within it.
 * @param {string} title @param {Node[]} nodes @param {Address} address @param {string[]} path */
function group(title, nodes, address, path) {
  nodes.sort((one, other) => BY_NUMBER.compare(one.name, other.name));
  const stop = nodes.find((node) => node.name === address.chosen) ?? nodes[0];
  const rest = choose(address, "");
  // Of a thousand tiles, few change at a time.
  const tiles = nodes.map((node) => {
    const { name, state, tone, wave } = node;
    const marks = [name === address.chosen, node === stop, path.includes(name), path.at(-1) === name];
    return memo(name, [state, tone, wave, rest, ...marks], () => {
      const link = { ...nodeLink(node, address, path), tabIndex: node === stop ? 0 : -1, title: `${name}: ${state}` };
      return h("a", link, icon(tone), h("span", null, name));
    });
  });
  return h(
    "section",
    { key: title, id: title.replace(" ", "-"), class: "group" },
    h("header", null, h("h2", null, title), tally(nodes)),
    h("div", { class: "tiles" }, tiles),
  );
}
