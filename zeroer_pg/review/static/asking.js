// One pair at a time, from a supply that is fetched ahead.

import { element, find, hideRefusal, valueCell } from "./dom.js";
import { connection, get, isLost } from "./server.js";
import { Surroundings } from "./surroundings.js";

const FETCHED = 10;
const LOW_SUPPLY = 4;
const ABOUT = {
  teach: "Differences are marked. Go by what counts as the same for you, and skip if you cannot tell.",
  audit: "zeroer matched this pair, which was drawn at random. Skipping makes the estimate less fair.",
};

const keyOf = (pair) => JSON.stringify([pair.left_id, pair.right_id]);

export class Asking {
  #supply = []; // the first is on show
  #history = [];
  #passed = new Set();
  #unanswered = new Set(); // passed, but the server goes on offering them
  #isFetching = false;
  #isStale = false;
  #isExhausted = false;
  #failure = "";
  #surroundings;

  constructor(root, purpose, task, outbox) {
    Object.assign(this, { root, purpose, task, outbox });
    root.append(find("#asking").content.cloneNode(true));
    this.#surroundings = new Surroundings(root, task, outbox);
    find(".about", root).textContent = ABOUT[purpose];
    const actions = {
      y: () => this.#answer(true),
      n: () => this.#answer(false),
      s: () => this.#answer(null),
      u: () => this.#undo(),
    };
    for (const button of root.querySelectorAll("[data-key]")) {
      button.onclick = actions[button.dataset.key];
    }
    connection.addEventListener("change", () => this.#enableButtons());
    this.#show();
  }

  press(key) {
    [...this.root.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.click();
  }

  // The result has changed, so other pairs may be worth asking. The one on show stays.
  renew() {
    this.#isStale = true;
    this.#fetch();
    this.#surroundings.show(this.#supply[0]);
  }

  // For when the pair on show may have been settled elsewhere.
  restart() {
    this.#supply = [];
    this.#isExhausted = false;
    this.#show();
    this.renew();
  }

  #answer(isMatch) {
    const pair = this.#supply.shift();
    const step = { pair, isMatch };
    hideRefusal();
    this.#history.push(step);
    this.#passed.add(keyOf(pair));
    if (isMatch === null) this.#unanswered.add(keyOf(pair));
    else this.#save(step);
    this.#show();
    if (this.#supply.length <= LOW_SUPPLY) this.#fetch();
  }

  #send({ left_id, right_id }, is_match) {
    const body = { verdicts: [{ left_id, right_id, is_match }], purpose: this.purpose };
    return this.outbox.send("verdicts", body, `Your answer on ${left_id} and ${right_id}`);
  }

  async #save(step) {
    if (await this.#send(step.pair, step.isMatch)) return;
    step.isMatch = null;
    this.#unanswered.add(keyOf(step.pair));
    this.#showLast();
  }

  #undo() {
    const { pair, isMatch } = this.#history.pop();
    hideRefusal();
    if (isMatch !== null) this.#send(pair, null);
    this.#passed.delete(keyOf(pair));
    this.#unanswered.delete(keyOf(pair));
    this.#supply.unshift(pair);
    this.#show();
  }

  async #fetch() {
    if (this.#isFetching) return;
    this.#isFetching = true;
    // Saving waits while a run is published, which must not let the supply run dry.
    if (this.#isStale && !this.#supply.length) await this.outbox.emptied();
    const replaces = this.#isStale;
    this.#isStale = false;
    const repeated = this.#unanswered.size + this.outbox.size + (replaces ? 0 : this.#supply.length);
    const count = FETCHED + repeated;
    let pairs = [];
    try {
      pairs = await get("questions", { count, purpose: this.purpose });
      this.#failure = "";
    } catch (refusal) {
      this.#failure = refusal.message;
    }
    const [shown] = this.#supply;
    if (replaces) this.#supply = this.#supply.slice(0, 1);
    const held = new Set(this.#supply.map(keyOf));
    const fresh = pairs.filter((pair) => !this.#passed.has(keyOf(pair)) && !held.has(keyOf(pair)));
    this.#supply.push(...fresh);
    this.#isExhausted = !fresh.length;
    this.#isFetching = false;
    if (!shown) this.#show();
    if (this.#isStale) this.#fetch();
  }

  #show() {
    const [pair] = this.#supply;
    const waiting = this.#isExhausted ? "There are no more pairs to ask about." : "Finding pairs…";
    find(".pair", this.root).replaceChildren(
      pair ? this.#table(pair) : element("p", {}, this.#failure || waiting),
    );
    this.#surroundings.show(pair);
    if (this.root.getBoundingClientRect().top < 0) this.root.scrollIntoView();
    this.#showLast();
    this.#enableButtons();
  }

  #showLast() {
    const step = this.#history.at(-1);
    let text = "";
    if (step?.isMatch === null) text = "You skipped the last pair.";
    else if (step) {
      const opinion = step.isMatch === step.pair.was_match ? "thought so too" : "had it wrong";
      text = `You said the last two are ${step.isMatch ? "the same" : "different"}. zeroer ${opinion}.`;
    }
    find(".last", this.root).textContent = text;
  }

  #enableButtons() {
    for (const button of this.root.querySelectorAll("[data-key]")) {
      const needed = button.dataset.key === "u" ? this.#history : this.#supply;
      button.disabled = isLost() || !needed.length;
    }
  }

  #table(pair) {
    const { left, right = left } = this.task.labels;
    const heading = (label, id) =>
      element("th", {}, element("b", {}, label), " · id ", element("bdi", {}, id));
    const lines = pair.lines.map((line) =>
      element(
        "tr",
        line.is_compared ? {} : { className: "uncompared", title: "Not used for matching" },
        element("th", { scope: "row" }, line.name),
        valueCell(line.left),
        valueCell(line.right),
      ),
    );
    const headings = [element("th"), heading(left, pair.left_id), heading(right, pair.right_id)];
    const hidden = element("td", { colSpan: 3 }, "These records have no values that you may see.");
    return element(
      "table",
      {},
      element("thead", {}, element("tr", {}, ...headings)),
      element("tbody", {}, ...(lines.length ? lines : [element("tr", {}, hidden)])),
    );
  }
}
