// The last screen: what the review did, and what it left.

import { counted, element, find, number, percent } from "./dom.js";

export function showSummary(task, summary) {
  find("#finished p").textContent = `You can close this page. ${
    task.writes_files ? "The command now writes your result." : "The task keeps what it has learnt."
  }`;
  if (!summary) return;
  const { answers, approved, uncertain, groups, grouped_records, matches, quality, learning } = summary;
  const figure = (value, noun) =>
    element(
      "div",
      {},
      element("dd", {}, number(value)),
      element("dt", {}, value === 1 ? noun : `${noun}s`),
    );
  find("#finished .figures").replaceChildren(
    figure(answers, "answer"),
    figure(approved, "approved group"),
    figure(matches, "matching pair"),
  );
  const sentences = [
    `The result has ${counted(groups, "group")}, with ${counted(grouped_records, "record")} in all.`,
    uncertain
      ? `${counted(uncertain, "group")} ${uncertain === 1 ? "is" : "are"} still uncertain.`
      : groups && "No group is uncertain.",
    quality.precision === null
      ? matches && "No audit has measured how many of the matches are right."
      : `About ${percent(quality.precision)} of the matches are right, and very likely between ` +
        `${percent(quality.lower, Math.floor)} and ${percent(quality.upper, Math.ceil)}.`,
    learning.lacks_worker && "Learning from your last answers waits for a worker.",
    learning.failure && `Nothing was learnt from your last answers: ${learning.failure}`,
  ];
  const items = sentences.filter(Boolean).map((text) => element("li", {}, text));
  find("#finished ul").replaceChildren(...items);
}
