// Requests to the command. One that fails for a passing reason is repeated until it succeeds.

import { find, showRefusal } from "./dom.js";

const MILLISECONDS_BETWEEN_TRIES = 1000;
const KEPT = "No answer is lost: this page keeps trying, and sends what it holds once it can.";
const UNREACHABLE = `The connection to zeroer is lost. ${KEPT}
If the command has stopped, start it again and open the address that it prints.`;

export class Refusal extends Error {}

export const connection = new EventTarget();
const troubles = new Map();
let hasEnded = false;

export const isLost = () => troubles.size > 0;
export const pause = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);
export const post = (path, body) =>
  request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

// For what the page can do without: one try, whose failure gives null and stops no answer.
export const tryToGet = (path, query) =>
  fetch(`${path}?${new URLSearchParams(query)}`)
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);

// Calls that come during the work lead to one more turn, so that slow requests cannot pile up and
// take the browser's few connections from the answers.
export function oneAtATime(work) {
  let calls = 0;
  return async () => {
    if (calls++) return;
    try {
      for (let served = 0; served < calls; await work()) served = calls;
    } finally {
      calls = 0;
    }
  };
}

export function end() {
  hasEnded = true;
  find("#messages").hidden = true;
}

async function request(address, options) {
  const own = Symbol();
  try {
    while (!hasEnded) {
      let trouble = UNREACHABLE;
      try {
        const response = await fetch(address, options);
        if (response.ok) return await response.json();
        const message = await response.text();
        if (response.status === 503) trouble = `zeroer cannot save or read just now. ${KEPT}\n${message}`;
        else if (response.status !== 403) throw new Refusal(message);
      } catch (error) {
        if (error instanceof Refusal) throw error;
      }
      troubles.set(own, trouble);
      showTrouble();
      await pause(MILLISECONDS_BETWEEN_TRIES);
    }
    return await new Promise(() => {});
  } finally {
    if (troubles.delete(own)) showTrouble();
  }
}

function showTrouble() {
  Object.assign(find("#lost"), { hidden: !isLost(), textContent: [...troubles.values()][0] ?? "" });
  connection.dispatchEvent(new Event("change"));
}

addEventListener("unhandledrejection", (event) => {
  if (event.reason instanceof Refusal) {
    event.preventDefault();
    showRefusal(`That could not be done: ${event.reason.message}`);
  }
});
