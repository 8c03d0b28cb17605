// Around a question: the groups that a yes would join, and the other candidates of its records.

import { counted, element, find, number, recordHeading, recordTable } from "./dom.js";
import { oneAtATime, tryToGet } from "./server.js";

export class Surroundings {
  #pair = null;
  #fetch = oneAtATime(() => this.#load());

  constructor(root, task, outbox) {
    Object.assign(this, { root, task, outbox });
  }

  show(pair) {
    if (pair !== this.#pair) {
      find(".stakes", this.root).textContent = "";
      find(".surroundings", this.root).hidden = true;
    }
    this.#pair = pair;
    this.#fetch();
  }

  // They are read when the pair is shown, since the last answer may have changed them.
  async #load() {
    await this.outbox.emptied();
    const pair = this.#pair;
    if (!pair) return;
    const { left_id, right_id } = pair;
    const found = await tryToGet("surroundings", { left_id, right_id });
    if (!found || pair !== this.#pair) return;
    const { is_joined, sides } = found;
    const rows = sides.flatMap((side, end) => {
      const { left, right } = this.task.labels;
      const id = [left_id, right_id][end];
      const name = right ? `${[left, right][end]} ${id}` : id;
      const others = side.size - (is_joined ? 2 : 1);
      const some = others > side.mates.length ? `, ${side.mates.length} of ${number(others)}` : "";
      return [
        ...this.#section(`In the group of ${is_joined ? "both" : name}${some}`, side.mates),
        ...this.#section(`Other candidates for ${name}`, side.rivals),
      ];
    });
    find(".stakes", this.root).textContent = stakes(is_joined, sides);
    find(".surroundings", this.root).hidden = !rows.length;
    find(".surroundings", this.root).replaceChildren(recordTable(this.task, rows));
  }

  #section(title, records) {
    const rows = records.map(({ source, record_id, cells, probability }) => {
      const heading = recordHeading(this.task, source, record_id);
      if (probability) heading.append(element("span", { className: "badge" }, likelihood(probability)));
      return { heading, cells };
    });
    return rows.length ? [title, ...rows] : [];
  }
}

const likelihood = (probability) => `${Math.min(Math.round(100 * probability), 99)}% likely`;

function stakes(isJoined, sides) {
  const [one, other] = sides.map(({ size }) => size);
  const named = (size) => (size === 1 ? "one record" : `a group of ${number(size)}`);
  const rivals = sides.flatMap((side) => side.rivals).length;
  const sentences = [
    isJoined && one > 2 && `They are now in one group of ${number(one)}.`,
    !isJoined && one + other > 2 && `A yes joins ${named(one)} with ${named(other)}.`,
    rivals && `See ${counted(rivals, "other candidate")} below.`,
  ];
  return sentences.filter(Boolean).join(" ");
}
