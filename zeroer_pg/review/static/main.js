import { Asking } from "./asking.js";
import { Check } from "./check.js";
import { find, hideRefusal } from "./dom.js";
import { Groups } from "./groups.js";
import { Outbox } from "./outbox.js";
import { followLearning, showCounts } from "./progress.js";
import { end, get, post } from "./server.js";
import { showSummary } from "./summary.js";

const task = await get("task");
document.title = `${task.title} · zeroer review`;
Object.assign(find("#title"), { textContent: task.title, title: task.title });

const outbox = new Outbox(task.identity);
const teach = new Asking(find("#teach .asking"), "teach", task, outbox);
const groups = new Groups(task, outbox);
const check = new Check(task, outbox);
const tabs = {
  teach: { open: () => teach.restart(), press: (key) => teach.press(key) },
  groups,
  check,
};
let current = null;

function hearChange() {
  showCounts();
  groups.hearChange();
  check.hearChange();
}

function openTab(name) {
  if (name === current) return;
  current = name;
  for (const button of document.querySelectorAll("[role=tab]")) {
    const own = button.getAttribute("aria-controls");
    button.ariaSelected = own === name;
    find(`#${own}`).hidden = own !== name;
  }
  hideRefusal();
  tabs[name]?.open();
}

async function finish() {
  find("#finish").disabled = true;
  openTab(null);
  find("nav").hidden = true;
  find("#finishing").hidden = false;
  await groups.settled();
  await outbox.emptied();
  const summary = await get("summary").catch(() => null); // the review must end even without it
  await post("finish", {});
  end();
  showSummary(task, summary);
  find("#finishing").hidden = find(".end").hidden = true;
  find("#finished").hidden = false;
}

for (const button of document.querySelectorAll("[role=tab]")) {
  button.onclick = (event) => {
    if (event.detail) button.blur(); // or the next key would draw a ring around it
    openTab(button.getAttribute("aria-controls"));
  };
}
find("#finish").onclick = finish;
find("#refusal button").onclick = hideRefusal;
outbox.addEventListener("saved", hearChange);
addEventListener("keydown", (event) => {
  const isShortcut = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey);
  if (isShortcut && !event.target.matches("#search, select")) {
    tabs[current]?.press(event.key.toLowerCase());
  }
});

openTab("teach");
showCounts();
followLearning(() => {
  hearChange();
  teach.renew();
  check.hearLearning();
});
