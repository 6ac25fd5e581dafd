// Text reaches the page only as text nodes: nothing here or elsewhere parses a string as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Fills an element, or hides it if there is nothing to say. */
export function say(id, text) {
  byId(id).textContent = text ?? "";
  byId(id).hidden = !text;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** A share from 0 to 1, or null for work of unknown length. */
export function setProgress(id, share) {
  if (share === null) byId(id).removeAttribute("value");
  else byId(id).value = share;
}
