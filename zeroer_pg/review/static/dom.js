// Users' text enters the page only through these, as text nodes.

const SHORT_VALUE = 16; // characters, such as those of a date, which must not be broken
const LONG_VALUE = 60;

export const find = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export function valueCell(pieces) {
  const value = element("div", { className: "value", dir: "auto" });
  for (const [text, differs] of pieces) value.append(differs ? element("mark", {}, text) : text);
  return element("td", {}, pieces.length ? value : element("i", { className: "missing" }, "empty"));
}

export function recordHeading(task, source, id) {
  const table = task.labels.right ? `${task.labels[source]} · ` : "";
  const name = element("span", { className: "id" }, table, element("bdi", {}, id));
  return element("th", { scope: "row" }, name);
}

// Each row is a heading of its own, or { heading, cells, action, className }. A field that no row
// has leaves its room to the others.
export function recordTable(task, rows) {
  const length = (pieces) => pieces.reduce((sum, [text]) => sum + text.length, 0);
  const fields = task.fields
    .map((name, place) => {
      const longest = Math.max(...rows.map((row) => length(row.cells?.[place] ?? [])));
      return { name, place, longest };
    })
    .filter(({ longest }) => longest);
  const line = (row) => {
    if (!row.cells) {
      const heading = element("th", { colSpan: fields.length + 2, scope: "rowgroup" }, row);
      return element("tr", { className: "section" }, heading);
    }
    const cells = fields.map(({ place, longest }) =>
      Object.assign(valueCell(row.cells[place]), { className: longest > SHORT_VALUE ? "" : "short" }),
    );
    const { heading, action, className = "" } = row;
    return element("tr", { className }, heading, ...cells, element("td", {}, action));
  };
  const names = fields.map(({ name, longest }) =>
    element("th", { className: longest > LONG_VALUE ? "long" : "" }, name),
  );
  const head = element("tr", {}, element("th", {}, "record"), ...names, element("th"));
  const parts = [element("thead", {}, head), element("tbody", {}, ...rows.map(line))];
  return element("div", { className: "rows" }, element("table", {}, ...parts));
}

export const percent = (share, round = Math.round) => `${round(100 * share)}%`;
export const number = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export function showRefusal(message) {
  find("#refusal p").textContent = message;
  find("#refusal").hidden = false;
}

export function hideRefusal() {
  find("#refusal").hidden = true;
}
