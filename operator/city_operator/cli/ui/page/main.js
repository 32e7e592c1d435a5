// The page: it draws what the server has sent for the current address, and draws again when either changes.

import { amend, choose, current, href } from "./address.js";
import { connect } from "./connection.js";
import { detailsPanel } from "./details.js";
import { arrangeSwitcher, graphView } from "./graph.js";
import { onKey } from "./keyboard.js";
import { timelineView } from "./timeline.js";
import { h, render } from "./vendor/preact.js";
import { badge, classes, empty, icon, progress, switcher, tally } from "./widgets.js";

/** @import { Address, Graph, Parts, Summary } from "./types.js" */

/** @type {Parts} */
const parts = {
  stale: "",
  answered: null,
  namespace: "",
  cities: [],
  firstCity: "",
  graph: null,
  timeline: null,
  chosen: null,
  log: null,
};
let isDue = false;
let scrolledTo = "";

function page() {
  // The view changes once the server has answered, so that one City or Agent is never shown under another's name.
  const address = { ...current(), ...parts.answered };
  const city = parts.cities.find((each) => each.namespace === address.namespace && each.name === address.city);
  const { chosen } = parts;
  const calm = chosen?.found && chosen.found.chain.length > 1 && chosen.found.cause.tone !== "bad";
  document.title = [parts.stale && "Stale", chosen?.name, address.city, "City Operator"].filter(Boolean).join(" · ");
  return h(
    "div",
    { class: classes({ page: true, stale: parts.stale }) },
    masthead(address, city),
    parts.stale &&
      h(
        "p",
        { class: "banner waiting", role: "alert" },
        icon("bad"),
        h("b", null, "This view is stale."),
        parts.stale,
        h("small", null, "Trying again…"),
      ),
    city && parts.graph && [toolbar(parts.graph, address), problem(parts.graph, address)],
    h(
      "div",
      { class: "body" },
      h("main", { class: classes({ calm }) }, parts.answered && view(address, city)),
      chosen && detailsPanel(chosen, parts.log, address),
    ),
  );
}

/** @param {Address} address @param {Summary | undefined} city */
function view(address, city) {
  if (!address.city) return cityList();
  if (parts.namespace && parts.namespace !== address.namespace)
    return empty(`Namespace ${address.namespace} is not shown`, scope());
  if (!city)
    return empty(`There is no City ${address.city} in ${address.namespace}`, "It will appear here if it is created.");
  if (address.view === "timeline") return timelineView(parts.timeline, address);
  return parts.graph && graphView(parts.graph, address, parts.chosen?.found);
}

/** @param {Address} address @param {Summary | undefined} city */
function masthead(address, city) {
  const title = h("h1", null, h("span", null, `${address.namespace} /`), ` ${address.city}`);
  const link = parts.stale ? "Stale" : parts.answered ? "Live" : "Connecting";
  return h(
    "header",
    { class: "masthead" },
    h("a", { class: "home", href: "#/" }, h("img", { src: "/icon.svg", alt: "", width: 24, height: 24 }), "Cities"),
    address.city && title,
    city && [badge(city), progress(city)],
    h("span", { class: `link ${link === "Live" ? "good" : "waiting"}`, role: "status" }, link),
  );
}

/** @param {Graph} graph @param {Address} address */
function problem({ problem }, address) {
  if (!problem) return null;
  const name = problem.name && h("a", { href: choose(address, problem.name) }, problem.name);
  return h(
    "p",
    { class: "banner bad problem" },
    icon("bad"),
    h("b", null, "Root cause"),
    name,
    h("span", { title: problem.message }, problem.message),
  );
}

/** @param {Graph} graph @param {Address} address */
function toolbar(graph, address) {
  /** @param {{currentTarget: HTMLInputElement}} event */
  const onInput = (event) => amend({ search: event.currentTarget.value });
  const views = switcher("View", [
    { text: "Graph", href: href({ ...address, view: "graph" }), isCurrent: address.view === "graph" },
    { text: "Timeline", href: href({ ...address, view: "timeline" }), isCurrent: address.view === "timeline" },
  ]);
  return h(
    "div",
    { class: "toolbar" },
    views,
    h("input", {
      type: "search",
      "aria-label": "Search",
      placeholder: "Search  ( / )",
      value: address.search,
      onInput,
    }),
    tally(graph.nodes.filter((node) => node.wave)),
    address.view === "graph" && arrangeSwitcher(graph, address),
  );
}

function cityList() {
  if (!parts.cities.length) return empty("No Cities yet", ["Apply one, and it will appear here. ", scope()]);
  const cards = parts.cities.map((city) => {
    const title = `${city.namespace}/${city.name}`;
    const heading = h("header", null, h("h2", null, city.name), badge(city));
    return h(
      "a",
      { key: title, class: "city", href: `#/${title}/graph` },
      heading,
      h("small", null, city.namespace),
      progress(city),
    );
  });
  return h("div", { class: "cities" }, cards, h("p", { class: "note" }, scope()));
}

function scope() {
  return parts.namespace && `This page shows namespace ${parts.namespace}. For another, run kubectl city ui with -n.`;
}

/** Draws once before the next frame, however many changes come until then. */
function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    render(page(), document.body);
    if (scrolledTo === (parts.chosen?.name ?? "")) return;
    scrolledTo = parts.chosen?.name ?? "";
    requestAnimationFrame(scrollToChosen); // in a frame of its own, as it can bring hundreds of tiles into view
  });
}

function scrollToChosen() {
  for (const each of document.querySelectorAll("main [aria-current=true]")) {
    each.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}

history.replaceState(null, "", `/${location.hash}`); // without the token, which has been used
const show = connect((changed) => {
  Object.assign(parts, changed);
  const [only, second] = parts.cities;
  const first = parts.firstCity || (only && !second ? `${only.namespace}/${only.name}` : "");
  if (!location.hash && first) {
    parts.answered = null; // or the list of Cities would show for a moment
    location.replace(`#/${first}/graph`);
  }
  redraw();
});
addEventListener("hashchange", () => {
  show(current());
  redraw();
});
addEventListener("keydown", onKey);
show(current());
redraw();
