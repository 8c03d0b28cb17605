// Answers on their way to the command, in order. The browser stores each until it is saved there.

import { counted, find, showRefusal } from "./dom.js";
import { post } from "./server.js";

export class Outbox extends EventTarget {
  size = 0;
  #prefix;
  #last = Promise.resolve();
  #serial = 0;

  constructor(identity) {
    super();
    this.#prefix = `zeroer ${identity} `;
    const keys = stored((storage) => Object.keys(storage)) ?? [];
    for (const key of keys.filter((each) => each.startsWith(this.#prefix)).sort()) {
      this.#enqueue(key, JSON.parse(localStorage.getItem(key)));
    }
    addEventListener("beforeunload", (event) => this.size && event.preventDefault());
  }

  // Resolves to whether the verdicts were accepted.
  send(verdicts, purpose) {
    const key = `${this.#prefix}${Date.now()} ${String(this.#serial++).padStart(8, "0")}`;
    stored((storage) => storage.setItem(key, JSON.stringify({ verdicts, purpose })));
    return this.#enqueue(key, { verdicts, purpose });
  }

  async emptied() {
    while (this.size) await this.#last;
  }

  #enqueue(key, message) {
    this.#resize(+1);
    this.#last = this.#last.then(async () => {
      try {
        await post("verdicts", message);
        return true;
      } catch (refusal) {
        const [{ left_id, right_id }] = message.verdicts;
        showRefusal(`Your answer on ${left_id} and ${right_id} was not accepted: ${refusal.message}`);
        return false;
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
    find("#saving").textContent = this.size ? `Saving ${counted(this.size, "answer")}…` : "All saved";
  }
}

function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined; // the browser may forbid storage, which leaves the answers in memory
  }
}
