// The entities, which the page calls groups: search them, take a record out, or join two.

import { counted, element, find, hideRefusal, number, valueCell } from "./dom.js";
import { get, post } from "./server.js";

const MILLISECONDS_AFTER_TYPING = 250;
const CONFIDENT = 0.9;

export class Groups {
  #entities = [];
  #changed = new Set();
  #offset = 0;
  #chosen = null;
  #history = [];
  #isLoading = false;
  #isOutdated = false;
  #isCorrecting = false;

  constructor(task, outbox, onChange) {
    Object.assign(this, { task, outbox, onChange });
    let timer;
    find("#search").oninput = () => {
      clearTimeout(timer);
      timer = setTimeout(() => this.open(), MILLISECONDS_AFTER_TYPING);
    };
    find("#order").onchange = () => this.open();
    find("#more").onclick = () => this.#load(this.#offset);
    find("#joining button").onclick = () => this.#choose(null);
    find("#corrected button").onclick = () => this.#undo();
    Object.assign(find("#unreadable"), {
      hidden: !task.unreadable.length,
      textContent: `${task.unreadable.join(" and ")} cannot be read, so only ids are shown here.`,
    });
  }

  open() {
    return this.#load(0);
  }

  press(key) {
    if (key === "u" && this.#history.length) this.#undo();
    if (key === "escape") this.#choose(null);
  }

  // One request at a time, so that typing cannot pile up searches of a large table.
  async #load(offset) {
    this.#isOutdated = this.#isLoading;
    if (this.#isLoading) return;
    this.#isLoading = find("#more").disabled = find("#group-list").ariaBusy = true;
    const search = find("#search").value.trim();
    find("#order").disabled = Boolean(search);
    try {
      await this.outbox.emptied();
      const page = await get("entities", { search, order: find("#order").value, offset });
      const earlier = offset ? this.#entities : [];
      const known = new Set(earlier.map((entity) => entity.entity_id));
      this.#entities = [...earlier, ...page.entities.filter((each) => !known.has(each.entity_id))];
      this.#offset = offset + page.entities.length;
      this.#changed.clear();
      let note = page.is_cut ? "Many records fit. Add a word to find the others." : "";
      if (!this.#entities.length) note = search ? "No record fits." : "No records are matched.";
      find("#group-note").textContent = note;
      find("#more").hidden = !page.has_more;
      this.#show();
    } finally {
      this.#isLoading = find("#more").disabled = find("#group-list").ariaBusy = false;
      if (this.#isOutdated) this.open();
    }
  }

  // What an entity became takes its place, where the user is looking.
  async #correct(path, body, replaced, description) {
    if (this.#isCorrecting) return;
    this.#isCorrecting = find("#group-list").ariaBusy = true;
    hideRefusal();
    try {
      const { entities, undoing } = await post(path, body);
      const gone = new Set([...replaced, ...entities].map((entity) => entity.entity_id));
      this.#entities = this.#entities.flatMap((entity) => {
        if (entity.entity_id === replaced[0].entity_id) return entities;
        return gone.has(entity.entity_id) ? [] : [entity];
      });
      this.#changed = new Set(entities.map((entity) => entity.entity_id));
      this.#history.push({ undoing, description });
      this.#choose(null);
      this.onChange();
    } finally {
      this.#isCorrecting = find("#group-list").ariaBusy = false;
    }
  }

  #undo() {
    this.outbox.send(this.#history.pop().undoing, "teach");
    this.#choose(null);
    this.open();
  }

  #choose(entity) {
    this.#chosen = entity;
    this.#show();
  }

  #join(entity) {
    const chosen = this.#chosen;
    if (!chosen) return this.#choose(entity);
    if (chosen.entity_id === entity.entity_id) return this.#choose(null);
    const body = { one: chosen.entity_id, other: entity.entity_id };
    return this.#correct("join", body, [entity, chosen], "The two groups are joined.");
  }

  #takeOut(entity, { source, record_id }) {
    const description = `Record ${record_id} now stands alone.`;
    return this.#correct("take-out", { source, record_id }, [entity], description);
  }

  #show() {
    find("#group-list").replaceChildren(...this.#entities.map((entity) => this.#card(entity)));
    find("#corrected").hidden = !this.#history.length || Boolean(this.#chosen);
    find("#corrected span").textContent = this.#history.at(-1)?.description ?? "";
    find("#joining").hidden = !this.#chosen;
    if (this.#chosen) {
      const [{ cells, record_id }] = this.#chosen.records;
      const values = cells.map((pieces) => pieces.map(([text]) => text).join(""));
      const name = (values.find(Boolean) ?? record_id).slice(0, 40);
      find("#joining span").textContent = `Now find the group that “${name}” belongs with.`;
    }
  }

  #card(entity) {
    const isChosen = entity.entity_id === this.#chosen?.entity_id;
    const joining = { className: this.#chosen && !isChosen ? "primary" : "" };
    let label = "Join with another…";
    if (this.#chosen) label = isChosen ? "Cancel" : "Join with this one";
    const headings = ["record", ...this.task.fields, ""].map((name) => element("th", {}, name));
    const unseen = entity.size - entity.records.length;
    const card = element(
      "article",
      { className: "card group" },
      element(
        "header",
        {},
        element("h3", {}, counted(entity.size, "record")),
        entity.size > 1 && badge(entity.weakest),
        element("span", { className: "muted small" }, `group ${entity.entity_id}`),
        element("button", { ...joining, onclick: () => this.#join(entity) }, label),
      ),
      element(
        "div",
        { className: "rows" },
        element(
          "table",
          {},
          element("thead", {}, element("tr", {}, ...headings)),
          element("tbody", {}, ...entity.records.map((record) => this.#row(entity, record))),
        ),
      ),
      unseen > 0 &&
        element("p", { className: "muted small" }, `${number(unseen)} more. Search to see one.`),
    );
    card.classList.toggle("chosen", isChosen);
    card.classList.toggle("changed", this.#changed.has(entity.entity_id));
    return card;
  }

  #row(entity, record) {
    const table = this.task.labels.right ? `${this.task.labels[record.source]} · ` : "";
    const takeOut = element("button", { onclick: () => this.#takeOut(entity, record) }, "Take out");
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, table, element("bdi", {}, record.record_id)),
      ...record.cells.map(valueCell),
      element("td", {}, entity.size > 1 && takeOut),
    );
  }
}

function badge(probability) {
  const isDoubtful = probability < CONFIDENT;
  const title = `The weakest match in this group has a probability of ${probability?.toFixed(2)}.`;
  const className = isDoubtful ? "badge doubtful" : "badge";
  return element("span", { className, title }, isDoubtful ? "uncertain" : "confident");
}
