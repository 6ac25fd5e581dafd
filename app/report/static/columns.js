// The table of a preview. It has a line for each column, so that it fits a phone.

import { byId, counted, element, say } from "./dom.js";
import { ROLE_NAMES } from "./roles.js";

/** `onChoice(name, role)` is called when a role is corrected. */
export function showColumns(preview, roles, onChoice) {
  const { columns, n_columns } = preview;
  const nRows = Math.max(0, ...columns.map((column) => column.cells.length));
  const headings = ["Column", "Role", ...Array.from({ length: nRows }, (_, row) => `Row ${row + 1}`)];
  const focused = document.activeElement?.dataset.column;

  byId("columns").replaceChildren(
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, ...columns.map((column) => line(column, roles, preview.editable, onChoice))),
  );
  byId("table").hidden = !columns.length;
  say("columns-note", columns.length < n_columns && `These are ${columns.length} of ${counted(n_columns, "column")}: the first, the last, and some that are no numbers.`);
  [...byId("columns").querySelectorAll("select")].find((menu) => menu.dataset.column === focused)?.focus({ preventScroll: true });
}

function line({ name, position, cells }, roles, editable, onChoice) {
  const role = roles.of(name);
  const control = editable && position !== null ? roleMenu(name, roles, onChoice) : (ROLE_NAMES[role] ?? "");
  return element(
    "tr",
    { className: `role-${role}` },
    element("th", { scope: "row" }, ...wrappable(name)),
    element("td", {}, control),
    ...cells.map((cell) => element("td", { className: "cell", title: cell }, cell)),
  );
}

/** A name that wraps between its words where it can. */
function wrappable(name) {
  return name.split(/(?<=[_./:])/).flatMap((word) => [word, element("wbr")]);
}

function roleMenu(name, roles, onChoice) {
  const menu = element("select", {}, ...roles.choices(name).map((role) => new Option(ROLE_NAMES[role], role)));
  menu.value = roles.of(name) ?? "";
  menu.dataset.column = name;
  menu.setAttribute("aria-label", `Role of ${name}`);
  menu.onchange = () => onChoice(name, menu.value);
  return menu;
}
