// Each view has an address: #/NAMESPACE/CITY/VIEW/CHOSEN?search=…, so that links, Back and bookmarks work.

/** @import { Address } from "./types.js" */

const IN_QUERY = /** @type {const} */ (["search", "arrange", "session", "container", "previous"]);

/** @returns {Address} */
export function current() {
  const [path = "", query] = location.hash.split("?");
  const [, namespace = "", city = "", view, ...chosen] = path.split("/");
  const given = new URLSearchParams(query);
  /** @param {string} name */
  const text = (name) => given.get(name) ?? "";
  return {
    namespace,
    city,
    view: view === "timeline" ? "timeline" : "graph",
    chosen: chosen.join("/"),
    search: text("search"),
    arrange: text("arrange"),
    session: text("session"),
    container: text("container"),
    previous: given.has("previous"),
  };
}

/** @param {Address} address */
export function href(address) {
  const path = [address.namespace, address.city, address.view, address.chosen].filter(Boolean).join("/");
  const query = new URLSearchParams(IN_QUERY.filter((name) => address[name]).map((name) => [name, `${address[name]}`]));
  return `#/${path}${query.size ? `?${query}` : ""}`;
}

/** The link that chooses an Agent or a run, or with no name closes the one that is chosen.
 * @param {Address} address @param {string} chosen */
export function choose(address, chosen) {
  return href({ ...address, chosen, session: "", container: "", previous: false });
}

/** Changes the address without adding a step to the browser's history.
 * @param {Partial<Address>} change */
export function amend(change) {
  history.replaceState(null, "", href({ ...current(), ...change }));
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** @param {Address} address @param {string[]} words */
export function matches(address, ...words) {
  const search = address.search.trim().toLowerCase();
  return words.some((word) => word.toLowerCase().includes(search));
}
