// One group as a card. Records with equal values share a row until it is unfolded.

import { counted, element, number, recordHeading, recordTable } from "./dom.js";

export const recordsOf = (row) => row.record_ids.map((id) => ({ source: row.source, record_id: id }));

// `ticked` is the set of rows to split off, while the user chooses them.
export function groupCard(task, entity, { chosen, ticked }, actions) {
  const shown = entity.rows.reduce((sum, row) => sum + row.record_ids.length, 0);
  const rows = entity.rows.map((row) => line(task, entity, row, ticked, actions));
  return element(
    "article",
    { className: "card group", onpointerdown: actions.point },
    element(
      "header",
      {},
      element("h3", {}, counted(entity.size, "record")),
      entity.size > 1 && badge(entity),
      element("span", { className: "muted small" }, `group ${entity.entity_id}`),
      element(
        "div",
        { className: "actions" },
        ...(ticked ? splitting(entity, ticked, actions) : buttons(entity, chosen, actions)),
      ),
    ),
    recordTable(task, rows),
    shown < entity.size &&
      element(
        "p",
        { className: "muted small" },
        `${number(entity.size - shown)} more, which are tied more firmly. Search to see one.`,
      ),
  );
}

function buttons(entity, chosen, { join, approve, startSplit }) {
  if (chosen) {
    const isChosen = chosen.entity_id === entity.entity_id;
    const label = isChosen ? "Cancel" : "Join with this one";
    return [element("button", { className: isChosen ? "" : "primary", onclick: join }, label)];
  }
  return [
    entity.size > 2 && element("button", { onclick: startSplit }, "Split in two…"),
    element("button", { onclick: join }, "Join with another…"),
    entity.size > 1 &&
      !entity.is_approved &&
      element(
        "button",
        { className: "approve", onclick: approve },
        "This group is right ",
        element("kbd", {}, "Y"),
      ),
  ];
}

function splitting(entity, ticked, { split, cancel }) {
  const count = [...ticked].flatMap(recordsOf).length;
  const disabled = !count || count === entity.size;
  return [
    element("span", { className: "muted small" }, "Tick the records that form a group of their own."),
    element("button", { onclick: cancel }, "Cancel"),
    element(
      "button",
      { className: "primary", disabled, onclick: () => split([...ticked].flatMap(recordsOf)) },
      `Split off ${counted(count, "record")}`,
    ),
  ];
}

function line(task, entity, row, ticked, { split, tick, unfold }) {
  const count = row.record_ids.length;
  const heading = recordHeading(task, row.source, row.record_ids[0]);
  if (count > 1) {
    const title = "These records have the same values. Click to list them.";
    const fold = { className: "fold", title, onclick: () => unfold(row) };
    heading.append(element("button", fold, `+${number(count - 1)} identical`));
  }
  if (row.tie !== null && !entity.is_approved) {
    const title = `Its tie to the others has a probability of ${row.tie.toFixed(2)}.`;
    heading.append(element("span", { className: "badge doubtful", title }, "weak tie"));
  }
  const box = { type: "checkbox", checked: ticked?.has(row), onchange: () => tick(row) };
  const action = ticked
    ? element("input", { ...box, ariaLabel: `Split off ${row.record_ids[0]}` })
    : count < entity.size && element("button", { onclick: () => split(recordsOf(row)) }, "Take out");
  return { heading, cells: row.cells, action, className: ticked?.has(row) ? "ticked" : "" };
}

function badge({ is_approved, is_uncertain, weakest }) {
  if (is_approved) return element("span", { className: "badge approved" }, "✓ approved");
  const title = `The weakest match that holds it together has a probability of ${weakest.toFixed(2)}.`;
  const className = is_uncertain ? "badge doubtful" : "badge";
  return element("span", { className, title }, is_uncertain ? "uncertain" : "confident");
}
