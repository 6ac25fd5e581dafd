// The roles that a person gives to columns, and the options of an upload that they come to.

export const ROLE_NAMES = {
  feature: "Number",
  category: "Category",
  annotation: "Describes only",
  label: "Known label",
  id: "Row id",
  ignored: "Left out",
};

const SINGLE_ROLES = ["label", "id"];
const LEFT_OUT = ["annotation", "ignored"];

export class Roles {
  /** By name: each column as it was last read, and its role before anything was corrected. */
  #columns = new Map();
  #detected = new Map();
  #chosen = new Map();
  #hasAllColumns = true;

  get areCorrected() {
    return this.#chosen.size > 0;
  }

  /** Takes note of a preview. A column that it could not judge keeps the role that it had. */
  learn({ columns, n_columns }) {
    const known = (column) => ({ ...column, role: column.role ?? this.#columns.get(column.name)?.role ?? null });
    this.#columns = new Map(columns.map((column) => [column.name, known(column)]));
    this.#hasAllColumns = columns.length === n_columns;
    for (const { name, role } of columns) {
      if (role && !this.#chosen.has(name)) this.#detected.set(name, role);
    }
  }

  of(name) {
    return this.#chosen.get(name) ?? this.#columns.get(name).role;
  }

  /** The roles on offer. */
  choices(name) {
    const detected = this.#detected.get(name);
    const isOffered = {
      annotation: detected === "annotation",
      // That takes a list of all the features, which the preview of a wide table does not give.
      feature: this.#hasAllColumns || !LEFT_OUT.includes(detected),
    };
    return Object.keys(ROLE_NAMES).filter((role) => role === this.of(name) || (isOffered[role] ?? true));
  }

  choose(name, role) {
    // The former label or id must not slip in among the features.
    if (SINGLE_ROLES.includes(role)) {
      for (const other of this.having(role)) this.#chosen.set(other, "ignored");
    }
    this.#chosen.set(name, role);
  }

  undo() {
    this.#chosen.clear();
  }

  /** What was not corrected is left for the service to detect. */
  addTo(query) {
    const chosen = (role) => [...this.#chosen.keys()].filter((name) => this.#chosen.get(name) === role);
    const wasDetected = (name, roles) => roles.includes(this.#detected.get(name));
    const listsFeatures = this.#hasAllColumns && chosen("feature").some((name) => !wasDetected(name, ["feature"]));

    for (const role of SINGLE_ROLES) {
      const [name] = chosen(role);
      const isVacated = [...this.#chosen.keys()].some((other) => wasDetected(other, [role]));
      if (name !== undefined) query.set(`${role}_column`, name);
      else if (isVacated) query.set(`${role}_column`, "");
    }
    this.#list(query, "ignore_columns", chosen("ignored"));
    this.#list(query, "category_columns", chosen("category"));
    if (listsFeatures) {
      this.#list(query, "feature_columns", [...this.#columns.keys()].filter((name) => ["feature", "category"].includes(this.of(name))));
    }
  }

  having(role) {
    return [...this.#columns.keys()].filter((name) => this.of(name) === role);
  }

  /** By position, which keeps the address short, unless that may be another column's name. */
  #list(query, option, names) {
    const positions = [];
    const mayHaveNumbersAsNames = [...this.#columns.keys()].some((name) => /^\d+$/.test(name));
    for (const name of names) {
      const position = this.#columns.get(name)?.position ?? null;
      const isAmbiguous = this.#hasAllColumns ? this.#columns.has(`${position}`) : mayHaveNumbersAsNames;
      if (position === null || isAmbiguous) query.append(option, name);
      else positions.push(position);
    }
    if (positions.length) query.append(option, positions.join(","));
  }
}
