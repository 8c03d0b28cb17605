// The counts beside the questions, and what each round of learning changed.

import { counted, element, find, number, percent } from "./dom.js";
import { get, oneAtATime, pause } from "./server.js";

const MILLISECONDS_BETWEEN_POLLS = 500;
const ROUNDS_SHOWN = 5;
const QUIET_ROUNDS = 2; // so many in a row suggest stopping
const QUIET_SHARE = 0.005; // of the matches

export const showCounts = oneAtATime(async () => {
  const { matches, answers } = await get("counts");
  find("#match-count").textContent = number(matches);
  find("#verdict-count").textContent = number(answers);
});

export async function followLearning(onLearnt) {
  for (let known = null; ; await pause(MILLISECONDS_BETWEEN_POLLS)) {
    const state = await get("learning");
    showState(state);
    if (state.rounds.length === known) continue;
    showRounds(state.rounds);
    if (known !== null) onLearnt();
    known = state.rounds.length;
  }
}

function showState({ is_learning, lacks_worker, failure, unlearnt, answers_per_round }) {
  const bar = Object.assign(find("#round-progress"), { max: answers_per_round, value: unlearnt });
  if (is_learning) bar.removeAttribute("value");
  let text = `Next round in ${counted(answers_per_round - unlearnt, "answer")}.`;
  if (lacks_worker) text = "Waiting for a worker: start “zeroer worker” in another terminal.";
  else if (is_learning) text = "Learning now. You can go on answering.";
  else if (failure) text = `Your answers are saved, but zeroer could not learn from them: ${failure}`;
  find("#learning-state").textContent = text;
}

// Of the pairs that matched before the round or after it.
const shareOf = ({ gained, lost, matches }) => (gained + lost) / (matches + lost || 1);

function describeShare(round) {
  const share = shareOf(round);
  if (share < 0.001) return "<0.1%";
  return share < 0.1 ? `${(100 * share).toFixed(1)}%` : percent(share);
}

function showRounds(rounds) {
  const items = rounds.map((round, place) => {
    const { gained, lost } = round;
    const share = gained + lost ? ` (${describeShare(round)})` : "";
    return element(
      "li",
      { title: `${number(gained)} became matches, and ${number(lost)} ceased to be` },
      element("span", { className: "muted" }, `Round ${place + 1}`),
      element("span", {}, `${counted(gained + lost, "pair")} changed${share}`),
    );
  });
  find("#rounds").replaceChildren(...items.slice(-ROUNDS_SHOWN));
  const isQuiet = (round) => shareOf(round) <= QUIET_SHARE;
  const isSettled = rounds.length >= QUIET_ROUNDS && rounds.slice(-QUIET_ROUNDS).every(isQuiet);
  let advice = "zeroer also applies your answers to similar pairs. Stop once that changes little.";
  if (isSettled) advice = "The last rounds changed next to nothing. This is a good time to finish.";
  else if (rounds.length) {
    advice = isQuiet(rounds.at(-1))
      ? "The last round changed little. If the next does too, you can finish."
      : `The last round changed ${describeShare(rounds.at(-1))} of the matches. Another round is worth it.`;
  }
  Object.assign(find("#advice"), { textContent: advice, className: isSettled ? "settled" : "" });
}
