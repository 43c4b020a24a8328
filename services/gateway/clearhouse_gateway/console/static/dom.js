// Builds elements. Text only ever becomes a text node, so nobody's words can become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** Leaves out what a condition did not give. */
const present = (children) =>
  children.flat(Infinity).filter((each) => each != null && each !== false && each !== "");

/** `tag` may have classes, as in "p.muted". An attribute such as `onclick` is a listener. */
export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), { class: classes.join(" ") || null, ...attributes }, children);
}

export const svg = (name, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

export const replace = (element, ...children) => element.replaceChildren(...present(children));
