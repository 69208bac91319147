// Strings only ever become text nodes, so a name from the user's grid cannot be markup.

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat());
  return element;
}

// Leaves the nodes alone if nothing has changed, which keeps selections and tooltips.
export function show(id, ...children) {
  const parent = byId(id);
  const fresh = fill(parent.cloneNode(), {}, children);
  if (fresh.isEqualNode(parent)) return;
  const scrolled = [...parent.querySelectorAll(".scroll")].map((box) => box.scrollTop);
  parent.replaceChildren(...fresh.childNodes);
  parent.querySelectorAll(".scroll").forEach((box, index) => (box.scrollTop = scrolled[index]));
}

export function table(headings, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, rows.map((cells) => row("td", cells)));
  const head = html("thead", {}, row("th", headings));
  return html("div", { class: "scroll" }, html("table", {}, head, body));
}

export const nothingYet = (text) => html("p", { class: "empty" }, text);
