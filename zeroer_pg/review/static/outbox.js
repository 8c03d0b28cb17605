// Answers and changes on their way to the command, in order. The browser stores each until it is saved.

import { counted, find, showRefusal } from "./dom.js";
import { post } from "./server.js";

export class Outbox extends EventTarget {
  size = 0;
  #prefix;
  #last = Promise.resolve();
  #serial = 0;
  #expected = 0;

  constructor(identity) {
    super();
    this.#prefix = `zeroer ${identity} `;
    const keys = stored((storage) => Object.keys(storage)) ?? [];
    for (const key of keys.filter((each) => each.startsWith(this.#prefix)).sort()) {
      this.#enqueue(key, upToDate(JSON.parse(localStorage.getItem(key))));
    }
    addEventListener("beforeunload", (event) => this.#unsaved() && event.preventDefault());
  }

  // Resolves to the reply, or to null if it was refused. `subject` names it in a refusal.
  send(path, body, subject) {
    const key = `${this.#prefix}${Date.now()} ${String(this.#serial++).padStart(8, "0")}`;
    stored((storage) => storage.setItem(key, JSON.stringify({ path, body, subject })));
    return this.#enqueue(key, { path, body, subject });
  }

  // An action that waits for its turn is not saved either.
  async expect(action) {
    this.#expected += 1;
    this.#resize(0);
    try {
      await action;
    } finally {
      this.#expected -= 1;
      this.#resize(0);
    }
  }

  async emptied() {
    while (this.size) await this.#last;
  }

  #enqueue(key, { path, body, subject }) {
    this.#resize(+1);
    this.#last = this.#last.then(async () => {
      try {
        return await post(path, body);
      } catch (refusal) {
        showRefusal(`${subject} was not accepted: ${refusal.message}`);
        return null;
      } finally {
        stored((storage) => storage.removeItem(key));
        this.#resize(-1);
        this.dispatchEvent(new Event("saved"));
      }
    });
    return this.#last;
  }

  #resize(change) {
    this.size += change;
    const unsaved = this.#unsaved();
    find("#saving").textContent = unsaved ? `Saving ${counted(unsaved, "answer")}…` : "All saved";
  }

  // The action whose turn it is may be in the outbox already.
  #unsaved() {
    return Math.max(this.size, this.#expected);
  }
}

// The page of release 0.2 stored only the body.
const upToDate = (message) =>
  message.path ? message : { path: "verdicts", body: message, subject: "An earlier answer" };

function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined; // the browser may forbid storage, which leaves the answers in memory
  }
}
