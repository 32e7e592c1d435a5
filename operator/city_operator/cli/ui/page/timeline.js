// The Timeline view: the last start or stop, with its critical path.

import { choose, matches } from "./address.js";
import { h } from "./vendor/preact.js";
import { classes, count, empty } from "./widgets.js";

/** @import { Address, Bar, Timeline } from "./types.js" */

const NAMES_SHOWN = 12;

/** @param {Timeline | null} timeline @param {Address} address */
export function timelineView(timeline, address) {
  if (!timeline) return empty("Nothing has started or stopped yet", "The chart will fill in as that happens.");
  const { seconds, criticalPath, notStarted } = timeline;
  const rows = timeline.bars.filter((bar) => matches(address, bar.session, bar.phase));
  const keys = timeline.phases.map((phase) => h("span", null, h("i", { class: `span ${phase}` }), phase));
  return h(
    "section",
    { class: "timeline" },
    h("h2", null, timeline.title),
    h("p", { class: "critical-path" }, h("b", null, "◆ Critical path "), abridge(criticalPath).join(" → ")),
    notStarted.length > 0 && h("p", null, h("b", null, "Yet to have a turn "), abridge(notStarted).join(", ")),
    h("div", { class: "legend" }, keys),
    h(
      "div",
      { class: "chart" },
      h(
        "div",
        { class: "row axis" },
        ...["Wave", "Session", "Took"].map((text) => h("span", null, text)),
        axis(seconds),
      ),
      rows.map((bar) => row(bar, seconds, address)),
    ),
  );
}

/** @param {string[]} names */
function abridge(names) {
  const [hidden, half] = [names.length - NAMES_SHOWN, NAMES_SHOWN / 2];
  return hidden > 1 ? [...names.slice(0, half), `(${count(hidden, "other")})`, ...names.slice(-half)] : names;
}

/** Marks a few round times. @param {number} seconds */
function axis(seconds) {
  const power = 10 ** Math.floor(Math.log10(seconds / 6));
  const step = power * ([1, 2, 5].find((factor) => seconds / (power * factor) <= 8) ?? 10);
  const times = Array.from({ length: Math.ceil((0.95 * seconds) / step) }, (_, index) => index * step);
  const marks = times.map((time) => h("span", { style: { left: share(time, seconds) } }, `${+time.toFixed(4)}s`));
  return h("span", { class: "track" }, marks);
}

/** @param {number} time @param {number} seconds */
function share(time, seconds) {
  return `${((100 * time) / seconds).toFixed(2)}%`;
}

/** @param {Bar} bar @param {number} seconds @param {Address} address */
function row(bar, seconds, address) {
  /** @param {string} phase @param {number} from @param {number} to */
  const span = (phase, from, to) =>
    h("i", { class: `span ${phase}`, style: { left: share(from, seconds), width: share(to - from, seconds) } });
  return h(
    "a",
    {
      key: `${bar.session} ${bar.dispatched}`,
      class: classes({ row: true, critical: bar.critical }),
      href: choose(address, bar.node),
      "aria-current": bar.node === address.chosen,
      "aria-label": `${bar.session}, ${bar.phase}, ${bar.took}${bar.critical ? ", on the critical path" : ""}`,
      "data-name": bar.session,
    },
    h("span", null, bar.wave || ""),
    h("span", { class: "session", title: bar.session }, bar.session),
    h("span", null, bar.took),
    h(
      "span",
      { class: "track" },
      span("queued", bar.queued, bar.dispatched),
      bar.staysReady && span("ready", bar.completed, seconds),
      span(bar.phase, bar.dispatched, bar.completed),
    ),
  );
}
