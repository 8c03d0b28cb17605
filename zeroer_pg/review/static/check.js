// The audit of random matches, and the report.

import { Asking } from "./asking.js";
import { counted, element, find, number, percent } from "./dom.js";
import { get, oneAtATime } from "./server.js";

const INVITATION = "Judge a few matches that are drawn at random, and get an estimate.";
const GOALS = [
  [30, "a rough estimate"],
  [100, "a good estimate"],
  [400, "a close estimate"],
];

export class Check {
  #asking;
  #isReportStale = true;
  #showEstimate = oneAtATime(showEstimate);

  constructor(task, outbox) {
    this.outbox = outbox;
    this.#asking = new Asking(find("#check .asking"), "audit", task, outbox);
    find("#start-audit").onclick = () => this.#audit(this.#asking.root.hidden);
    find("#report").onload = () => (find("#report-state").textContent = "");
  }

  open() {
    this.#audit(false);
    this.#showEstimate();
  }

  press(key) {
    if (!this.#asking.root.hidden) this.#asking.press(key);
  }

  hearChange() {
    this.#isReportStale = true;
    if (!find("#check").hidden) this.#showEstimate();
  }

  hearLearning() {
    if (!find("#check").hidden && !this.#asking.root.hidden) this.#asking.renew();
  }

  async #audit(isOn) {
    this.#asking.root.hidden = !isOn;
    find("#report").hidden = find("#report-state").hidden = isOn;
    Object.assign(find("#start-audit"), {
      textContent: isOn ? "Back to the report" : "Check random matches",
      className: isOn ? "" : "primary",
    });
    if (isOn) return this.#asking.restart();
    await this.outbox.emptied();
    if (this.#isReportStale) {
      this.#isReportStale = false;
      find("#report-state").textContent = "Making the report…";
      find("#report").src = "report";
    }
  }
}

async function showEstimate() {
  const { precision, lower, upper, answered, matches, note } = await get("quality");
  const estimate = () => [
    element("b", {}, `About ${percent(precision)}`),
    ` of them, and very likely between ${percent(lower, Math.floor)} and `,
    `${percent(upper, Math.ceil)}. You checked ${counted(answered, "pair")}.`,
  ];
  const without = matches ? INVITATION : "There are no matches to check.";
  find("#estimate").replaceChildren(...(precision === null ? [without] : estimate()));
  find("#audit-note").hidden = precision === null;
  find("#audit-note p").textContent = note;
  showProgress(answered, matches);
}

function showProgress(answered, matches) {
  const [wanted, name] = GOALS.find(([count]) => answered < count) ?? GOALS.at(-1);
  const goal = Math.min(wanted, matches);
  find("#audit-progress").hidden = !matches;
  Object.assign(find("#audit-progress progress"), { max: goal || 1, value: answered });
  find("#audit-progress span").textContent =
    answered < goal ? `${number(answered)} of ${number(goal)} answers for ${name}` : "That is enough.";
}
