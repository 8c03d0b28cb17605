// The entities, which the page calls groups: approve them one by one, split one, or join two.

import { counted, find, hideRefusal, number } from "./dom.js";
import { groupCard } from "./group_card.js";
import { get, oneAtATime } from "./server.js";

const MILLISECONDS_AFTER_TYPING = 250;
const LOW_SUPPLY = 5; // groups below the current one

const needsApproval = (entity) => entity.size > 1 && !entity.is_approved;

export class Groups {
  #entities = [];
  #cards = new WeakMap();
  #current = null; // the one that the keys act on
  #chosen = null; // to be joined with another
  #splitting = null; // { entity, ticked }
  #offset = 0;
  #history = [];
  #turn = Promise.resolve();
  #isLoading = false;
  #isOutdated = false;
  #showCounts = oneAtATime(showCounts);

  constructor(task, outbox) {
    Object.assign(this, { task, outbox });
    let timer;
    find("#search").oninput = () => {
      clearTimeout(timer);
      timer = setTimeout(() => this.open(), MILLISECONDS_AFTER_TYPING);
    };
    find("#order").onchange = () => {
      find("#order").blur(); // so that the keys act on the groups
      this.open();
    };
    find("#more").onclick = () => this.#load(true);
    find("#joining button").onclick = () => this.#cancel();
    find("#corrected button").onclick = () => this.press("u");
    Object.assign(find("#unreadable"), {
      hidden: !task.unreadable.length,
      textContent: `${task.unreadable.join(" and ")} cannot be read, so only ids are shown here.`,
    });
  }

  open() {
    this.#showCounts();
    return this.#load(false);
  }

  press(key) {
    const actions = {
      y: () => this.#chosen || this.#splitting || this.#approve(this.#current),
      s: () => this.#moveOn(this.#current),
      u: () => this.#undo(),
      escape: () => this.#cancel(),
    };
    if (Object.hasOwn(actions, key)) this.#inTurn(actions[key]);
  }

  hearChange() {
    if (!find("#groups").hidden) this.#showCounts();
  }

  settled() {
    return this.#turn;
  }

  // An action waits for the split or join before it, and then meets the groups that came of it.
  #inTurn(action) {
    const done = this.#turn.then(action);
    this.#turn = done.catch(() => {});
    this.outbox.expect(done);
  }

  // One request at a time, so that typing cannot pile up searches of a large table.
  async #load(isMore) {
    if (this.#isLoading) return void (this.#isOutdated ||= !isMore);
    this.#isLoading = find("#more").disabled = true;
    find("#group-list").ariaBusy = !isMore;
    const search = find("#search").value.trim();
    find("#order").disabled = Boolean(search);
    try {
      await this.outbox.emptied();
      const offset = (this.#offset = isMore ? Math.max(this.#offset, 0) : 0);
      const page = await get("entities", { search, order: find("#order").value, offset });
      const earlier = isMore ? this.#entities : [];
      const known = new Set(earlier.map((entity) => entity.entity_id));
      const fresh = page.entities.filter((each) => !known.has(each.entity_id));
      this.#entities = [...earlier, ...fresh];
      this.#offset += page.entities.length;
      if (!this.#entities.includes(this.#current)) this.#current = fresh.find(needsApproval);
      if (!isMore) this.#splitting = null;
      let note = page.is_cut ? "Many records fit. Add a word to find the others." : "";
      if (!this.#entities.length) note = search ? "No record fits." : "No records are matched.";
      find("#group-note").textContent = note;
      find("#more").hidden = !page.has_more;
      this.#show();
    } finally {
      this.#isLoading = find("#more").disabled = find("#group-list").ariaBusy = false;
      if (this.#isOutdated) {
        this.#isOutdated = false;
        this.#load(false);
      }
    }
  }

  // It shows at once and is saved behind the user's back, like an answer.
  #approve(entity) {
    if (!this.#entities.includes(entity) || !needsApproval(entity)) return;
    hideRefusal();
    const body = { entity_id: entity.entity_id, digest: entity.digest };
    const outcome = this.outbox.send("approve", body, `Your approval of group ${entity.entity_id}`);
    const step = { outcome, entity, description: `Group ${entity.entity_id} is approved.` };
    this.#history.push(step);
    this.#offset -= 1; // it has left its place in the server's list
    this.#mark(entity, true);
    this.#moveOn(entity);
    outcome.then((accepted) => {
      if (accepted) return;
      this.#history = this.#history.filter((each) => each !== step);
      this.open();
    });
  }

  #mark(entity, isApproved) {
    entity.is_approved = isApproved;
    this.#cards.delete(entity);
  }

  #moveOn(from) {
    const below = this.#entities.slice(this.#entities.indexOf(from) + 1).filter(needsApproval);
    this.#current = below[0];
    this.#show();
    this.#scroll();
    if (below.length <= LOW_SUPPLY && !find("#more").hidden) this.#load(true);
  }

  // What the entities became takes their place, where the user is looking.
  async #correct(path, body, replaced, describe) {
    hideRefusal();
    const card = this.#cards.get(replaced[0]);
    if (card) card.ariaBusy = true;
    const outcome = await this.outbox.send(path, body, "Your change");
    if (card) card.ariaBusy = false;
    if (!outcome) return;
    const gone = new Set([...replaced, ...outcome.entities].map((entity) => entity.entity_id));
    const isGone = (entity) => gone.has(entity.entity_id);
    const first = this.#entities.includes(replaced[0]) ? replaced[0] : this.#entities.find(isGone);
    this.#offset -= this.#entities.filter(isGone).length;
    this.#entities = this.#entities.flatMap((entity) => {
      if (entity === first) return outcome.entities;
      return isGone(entity) ? [] : [entity];
    });
    this.#history.push({ outcome, description: describe(outcome.entities) });
    this.#cancel();
    if (first) this.#moveOn(this.#entities[this.#entities.indexOf(outcome.entities[0]) - 1]);
  }

  async #undo() {
    const step = this.#history.pop();
    const outcome = await step?.outcome;
    if (!outcome) return;
    hideRefusal();
    this.outbox.send("verdicts", { verdicts: outcome.undoing }, "Undoing");
    const isListed = this.#entities.includes(step.entity);
    if (isListed) {
      this.#mark(step.entity, false);
      this.#current = step.entity;
    }
    this.#cancel();
    if (!isListed) await this.open();
    this.#scroll();
  }

  #cancel() {
    this.#chosen = this.#splitting = null;
    this.#redraw();
  }

  #join(entity) {
    const chosen = this.#chosen;
    if (chosen?.entity_id === entity.entity_id) return this.#cancel();
    if (!chosen) {
      this.#chosen = entity;
      this.#splitting = null;
      return this.#redraw();
    }
    const body = { one: chosen.entity_id, other: entity.entity_id };
    return this.#correct("join", body, [entity, chosen], () => "The two groups are joined.");
  }

  #split(entity, records) {
    const describe = ({ length }) =>
      records.length === 1
        ? `Record ${records[0].record_id} now stands alone.`
        : `The group is split in ${length === 2 ? "two" : number(length)}.`;
    return this.#correct("split", { records }, [entity], describe);
  }

  // The weakest records are ticked to begin with.
  #startSplit(entity) {
    const least = Math.min(...entity.rows.map((row) => row.tie ?? Infinity));
    this.#splitting = { entity, ticked: new Set(entity.rows.filter((row) => row.tie === least)) };
    this.#redraw();
  }

  #tick(entity, row) {
    const { ticked } = this.#splitting;
    if (!ticked.delete(row)) ticked.add(row);
    this.#cards.delete(entity);
    this.#show();
    this.#cards.get(entity).querySelectorAll("input")[entity.rows.indexOf(row)].focus();
  }

  #unfold(entity, row) {
    const rows = row.record_ids.map((id) => ({ ...row, record_ids: [id] }));
    entity.rows = entity.rows.flatMap((each) => (each === row ? rows : [each]));
    const ticked = this.#splitting?.ticked;
    if (ticked?.delete(row)) for (const each of rows) ticked.add(each);
    this.#cards.delete(entity);
    this.#show();
  }

  #redraw() {
    this.#cards = new WeakMap();
    this.#show();
  }

  #show() {
    const list = find("#group-list");
    const cards = this.#entities.map((entity) => this.#card(entity));
    // The others stay in the page, where they keep their focus and their scrolling.
    for (const card of [...list.children]) if (!cards.includes(card)) card.remove();
    cards.forEach((card, place) => {
      if (list.children[place] !== card) list.insertBefore(card, list.children[place] ?? null);
    });
    find("#corrected").hidden = !this.#history.length || Boolean(this.#chosen);
    find("#corrected span").textContent = this.#history.at(-1)?.description ?? "";
    find("#joining").hidden = !this.#chosen;
    if (this.#chosen) {
      const [{ cells, record_ids }] = this.#chosen.rows;
      const values = cells.map((pieces) => pieces.map(([text]) => text).join(""));
      const name = (values.find(Boolean) ?? record_ids[0]).slice(0, 40);
      find("#joining span").textContent = `Now find the group that “${name}” belongs with.`;
    }
  }

  #scroll() {
    this.#cards.get(this.#current)?.scrollIntoView({ block: "nearest" });
  }

  #card(entity) {
    if (!this.#cards.has(entity)) {
      const ticked = this.#splitting?.entity === entity ? this.#splitting.ticked : null;
      const actions = {
        point: () => {
          this.#current = entity;
          this.#show();
        },
        approve: () => this.#inTurn(() => this.#approve(entity)),
        join: () => this.#inTurn(() => this.#join(entity)),
        split: (records) => this.#inTurn(() => this.#split(entity, records)),
        startSplit: () => this.#startSplit(entity),
        tick: (row) => this.#tick(entity, row),
        unfold: (row) => this.#unfold(entity, row),
        cancel: () => this.#cancel(),
      };
      this.#cards.set(entity, groupCard(this.task, entity, { chosen: this.#chosen, ticked }, actions));
    }
    const card = this.#cards.get(entity);
    const marked = this.#chosen ?? this.#current;
    card.classList.toggle("current", entity.entity_id === marked?.entity_id);
    return card;
  }
}

async function showCounts() {
  const { groups, approved, uncertain } = await get("group-counts");
  find("#group-progress").hidden = !groups;
  Object.assign(find("#group-progress progress"), {
    max: approved + uncertain || 1,
    value: uncertain ? approved : approved || 1,
  });
  find("#group-progress b").textContent = uncertain
    ? `${counted(uncertain, "uncertain group")} left`
    : "No uncertain group is left";
  find("#group-progress span").textContent =
    `Of ${counted(groups, "group")}, ${number(approved)} approved and ` +
    `${number(groups - approved - uncertain)} confident.`;
}
