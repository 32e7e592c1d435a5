// The panel for the chosen Agent or run: what `why` says, its sessions, runs, log and history.

import { amend, choose, href } from "./address.js";
import { h } from "./vendor/preact.js";
import { badge, empty, switcher } from "./widgets.js";

/** @import { ComponentChildren, VNode } from "preact" */
/** @import { Address, Details, Log, Parts, RunTree } from "./types.js" */

/** @param {NonNullable<Parts["chosen"]>} chosen @param {Log | null} log @param {Address} address */
export function detailsPanel({ name, found }, log, address) {
  const close = h("a", { class: "close", href: choose(address, ""), "aria-label": "Close", title: "Close (Esc)" }, "×");
  const ofAgent = found?.agent && link(found.agent, address);
  const sections = found && [
    why(found, address),
    found.sessions.length > 0 && !ofAgent && section("Sessions", sessions(found, log, address)),
    found.runs.length > 0 && section("Runs", runs(found.runs, address)),
    log?.result && section("Result", h("pre", { class: "result", tabIndex: 0 }, log.result)),
    log && logSection(log, address),
    found.history.length > 0 && section("History", history(found)),
  ];
  return h(
    "aside",
    { key: name, "aria-label": name },
    h("header", null, h("h2", null, name), found?.chain[0] && badge(found.chain[0]), ofAgent, close),
    h("div", { class: "sections" }, sections || empty("Not in this City", "It will appear here if it is created.")),
  );
}

/** @param {string} title @param {ComponentChildren} content @param {ComponentChildren} [controls] */
function section(title, content, controls) {
  return h("section", { key: title, "aria-label": title }, h("header", null, h("h3", null, title), controls), content);
}

/** @param {string} name @param {Address} address @param {string} [text] */
function link(name, address, text = name) {
  return h("a", { href: choose(address, name), "aria-current": name === address.chosen }, text);
}

/** @param {Details} details @param {Address} address */
function why({ chain, cause, lastLog, next }, address) {
  const hops = chain.map((hop) =>
    h("li", null, hop.verb && h("small", null, hop.verb), link(hop.name, address), badge(hop)),
  );
  const title = chain.length > 1 ? `Root cause: ${chain.at(-1)?.name} · ${cause.reason}` : cause.reason;
  return section("Why", [
    chain.length > 1 && h("ol", { class: "chain" }, hops),
    h(
      "div",
      { class: `cause ${cause.tone}` },
      h("b", null, title),
      h("p", null, cause.message),
      lastLog && h("pre", null, lastLog),
    ),
    h("p", null, next.action),
    next.command && command(next.command),
  ]);
}

/** A command, with a button that copies it.
 * @param {string} text */
function command(text) {
  /** @param {{currentTarget: HTMLElement}} event */
  async function onClick({ currentTarget: button }) {
    const copying = navigator.clipboard.writeText(text);
    button.ariaLabel = await copying.then(
      () => "Copied",
      () => "Not allowed",
    );
    button.addEventListener("blur", () => button.setAttribute("aria-label", "Copy"), { once: true });
  }
  const button = h("button", { key: text, type: "button", "aria-label": "Copy", onClick });
  return h("div", { class: "command" }, h("code", null, text), button);
}

/** Each name is a link to that session's log. @param {Details} details @param {Log | null} log @param {Address} address */
function sessions(details, log, address) {
  const rows = details.sessions.map((each) => {
    const toLog = { href: href({ ...address, session: each.name }), "aria-current": each.name === log?.session };
    return [h("a", toLog, each.name), badge(each), each.message];
  });
  return table(["Session", "State", "Message"], rows);
}

/** @param {RunTree[]} trees @param {Address} address @returns {VNode<any>} */
function runs(trees, address) {
  const items = trees.map(({ name, run, children }) =>
    h(
      "li",
      { key: name },
      h("div", null, run ? [link(`run/${name}`, address, name), badge(run), h("small", null, run.agent)] : name),
      children.length > 0 && runs(children, address),
    ),
  );
  return h("ul", { class: "runs" }, items);
}

/** @param {Log} log @param {Address} address */
function logSection(log, address) {
  /** @param {string} text @param {boolean} previous */
  const source = (text, previous) => ({
    text,
    href: href({ ...address, container: "", previous }),
    isCurrent: address.previous === previous,
  });
  const sources = switcher("Source of the log", [source("Current", false), source("Last failure", true)]);
  /** @param {{currentTarget: HTMLSelectElement}} event */
  const onChange = (event) => amend({ container: event.currentTarget.value });
  const options = log.containers.map((name) => h("option", { value: name }, name));
  const containers = h("select", { "aria-label": "Container", value: log.container, onChange }, options);
  // The box is laid out from the bottom, so that it follows the end unless the reader has scrolled up.
  const text =
    log.text && h("div", { class: "log", role: "log", "aria-live": "off", tabIndex: 0 }, h("pre", null, log.text));
  const controls = [h("small", null, log.session), options.length > 1 && containers, sources];
  return section("Log", [log.note && h("p", { class: "note" }, log.note), text], controls);
}

/** @param {Details} details */
function history(details) {
  const rows = details.history.map(({ at, session, what, took, message }) => {
    const time = new Date(at * 1000);
    const isToday = time.toDateString() === new Date().toDateString();
    const when = at ? h("time", null, isToday ? time.toLocaleTimeString() : time.toLocaleString()) : "";
    return [when, session, [what, message && h("small", null, message)], took];
  });
  return table(["When", "Session", "What happened", "Took"], rows);
}

/** A column with nothing in it is left out.
 * @param {string[]} titles @param {ComponentChildren[][]} rows */
function table(titles, rows) {
  const isUsed = titles.map((_, column) => rows.some((cells) => cells[column]));
  /** @param {"th" | "td"} tag @param {ComponentChildren[]} cells */
  const row = (tag, cells) => h("tr", null, ...cells.map((cell, column) => isUsed[column] && h(tag, null, cell)));
  const body = rows.map((cells) => row("td", cells));
  return h("div", { class: "table" }, h("table", null, h("thead", null, row("th", titles)), h("tbody", null, body)));
}
