// Users' text enters the page only through these, as text nodes.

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

export const number = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export function showRefusal(message) {
  find("#refusal p").textContent = message;
  find("#refusal").hidden = false;
}

export function hideRefusal() {
  find("#refusal").hidden = true;
}
