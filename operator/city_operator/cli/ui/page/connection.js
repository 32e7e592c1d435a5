// The WebSocket to `kubectl city ui`. It says when it is lost, and connects again by itself.

/** @import { Address, Parts } from "./types.js" */

const RETRY_MS = 1000;
const SILENCE_MS = 8000; // the server sends something about twice a second
const LOST = "The connection to kubectl city ui is lost. If you started it again, open the address that it printed.";

/** Returns the function that tells the server what the page shows.
 * @param {(changed: Partial<Parts>) => void} onChange
 * @returns {(address: Address) => void} */
export function connect(onChange) {
  /** @type {WebSocket} */
  let socket;
  let wanted = "{}";
  let timer = 0;

  // The key comes only in answer to the token. It is stored for reloads and for other tabs.
  if (document.body.dataset.key) localStorage.setItem("key", document.body.dataset.key);

  function open() {
    socket = new WebSocket(`ws://${location.host}/live?key=${localStorage.getItem("key")}`);
    socket.onopen = () => socket.send(wanted);
    socket.onclose = lose;
    socket.onmessage = (event) => {
      schedule(lose, SILENCE_MS);
      if (event.data !== "{}") onChange(JSON.parse(event.data));
    };
    schedule(lose, SILENCE_MS);
  }

  function lose() {
    socket.onopen = socket.onclose = socket.onmessage = null;
    socket.close();
    onChange({ stale: LOST });
    schedule(open, RETRY_MS);
  }

  /** @param {() => void} next @param {number} milliseconds */
  function schedule(next, milliseconds) {
    clearTimeout(timer);
    timer = setTimeout(next, milliseconds);
  }

  open();
  return (address) => {
    wanted = JSON.stringify({ ...address, search: undefined });
    if (socket.readyState === WebSocket.OPEN) socket.send(wanted);
  };
}
