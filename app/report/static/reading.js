// The chosen file, and how the service reads it. Previews store nothing, however many there are.

import * as api from "./api.js";
import { showColumns } from "./columns.js";
import { byId, counted, element, say, setProgress } from "./dom.js";
import { Roles } from "./roles.js";

// Each correction sends the file again, so of long text only this much is previewed.
const HEAD_MEGABYTES = 8;
const LINE_BY_LINE = /\.(csv|tsv|txt|dat|data|arff|jsonl|ndjson|svm|libsvm|svmlight)$/i;
// Arrow keys change a closed menu at each step. The file is sent once they rest.
const PAUSE_MILLISECONDS = 250;

export class Reading {
  #roles = new Roles();
  #request = new AbortController();
  #onChange;

  /** `onChange()` is called whenever `canBeFitted` may have changed. */
  constructor(file, onChange) {
    this.file = file;
    this.canBeFitted = false;
    this.#onChange = onChange;
    byId("options").reset();
    byId("reading").hidden = false;
    byId("table").hidden = byId("warnings").hidden = true;
    say("file-name", file.name);
    this.read();
  }

  /** The options of the upload. */
  query() {
    const given = [...byId("options").elements].filter((field) => field.name && (field.type === "checkbox" ? field.checked : field.value));
    const query = new URLSearchParams(given.map((field) => [field.name, field.value]));
    this.#roles.addTo(query);
    return query;
  }

  resetRoles() {
    this.#roles.undo();
    this.read();
  }

  useTextAsCategories() {
    for (const name of this.#roles.having("annotation")) this.#roles.choose(name, "category");
    this.read();
  }

  stop() {
    this.#request.abort();
  }

  async read() {
    this.stop();
    const { signal } = (this.#request = new AbortController());
    this.#setState({ busy: true, canBeFitted: false });
    try {
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MILLISECONDS));
      const query = this.query();
      const part = await partToPreview(this.file, query);
      const onSent = (share) => setProgress("reading-progress", share < 1 ? share : null);
      this.#show(await api.preview(part, query, { signal, onSent }), part !== this.file);
    } catch (error) {
      if (signal.aborted) return;
      say("shape", "Not read");
      say("reading-error", error.message);
      byId("table").hidden = byId("warnings").hidden = true;
      // The service's refusals name the options that may help.
      if (error.status === 422) byId("more").open = true;
      this.#setState({ busy: false, canBeFitted: false, mayRetry: error.status !== 422 });
    }
  }

  #show(preview, isPart) {
    const { error, n_rows, n_features } = preview;
    const shape = error ? "Not read" : `${counted(n_rows, "row")}, ${counted(n_features, "feature")}`;
    say("shape", isPart ? `${shape} in its first ${HEAD_MEGABYTES} MB. The fit takes all of it.` : shape);
    say("reading-error", error);
    showWarnings(preview.warnings);
    if (error) byId("more").open = true;
    this.#roles.learn(preview);
    const draw = () => showColumns(preview, this.#roles, choose);
    const choose = (name, role) => {
      this.#roles.choose(name, role);
      if (role === "label" || role === "id") draw();
      this.read();
    };
    draw();
    byId("use-text").hidden = !preview.editable || !this.#roles.having("annotation").length;
    // The fault in a part may be the cut itself.
    this.#setState({ busy: false, canBeFitted: isPart || !error });
  }

  #setState({ busy, canBeFitted, mayRetry = false }) {
    if (busy) say("shape", "Reading…");
    setProgress("reading-progress", null);
    byId("reading").setAttribute("aria-busy", busy);
    byId("retry").hidden = !mayRetry;
    byId("reset-roles").hidden = !this.#roles.areCorrected;
    this.canBeFitted = canBeFitted;
    this.#onChange();
  }
}

export function showWarnings(warnings) {
  byId("warnings").replaceChildren(...warnings.map((warning) => element("li", {}, warning)));
  byId("warnings").hidden = !warnings.length;
}

/** The first lines of a long text, where they can stand for it. Otherwise the file itself. */
async function partToPreview(file, query) {
  const size = HEAD_MEGABYTES * 1e6;
  const needsItsEnd = query.has("transpose") || query.has("skip_footer");
  if (file.size < 2 * size || needsItsEnd || !LINE_BY_LINE.test(file.name)) return file;
  const head = new Uint8Array(await file.slice(0, size).arrayBuffer());
  const end = head.lastIndexOf("\n".charCodeAt(0)) + 1;
  const isUtf16OrBinary = head.includes(0);
  return end < size / 2 || isUtf16OrBinary ? file : new File([head.subarray(0, end)], file.name, { type: file.type });
}
