// The front page: from a file to its report.

import * as api from "./api.js";
import { byId, say } from "./dom.js";
import { Fit } from "./fitting.js";
import { Reading } from "./reading.js";

let reading = null;
let fit = null;

function updateControls() {
  byId("fit").hidden = !reading || fit !== null;
  byId("start").disabled = !reading?.canBeFitted;
  byId("progress").hidden = fit === null;
  byId("inputs").disabled = fit !== null;
  byId("drop").classList.toggle("small", reading !== null || fit !== null);
}

function choose(files) {
  if (fit || !files.length) return;
  say("outcome", null);
  say("fit-error", files.length > 1 && "Drop one file at a time. A fit takes one table.");
  if (files.length > 1) return;
  reading?.stop();
  say("reading-error", null);
  reading = new Reading(files[0], updateControls);
  updateControls();
}

/** Shows the progress of `work(fit)`, and then goes to the report or says why there is none. */
async function follow(work) {
  fit = new Fit();
  say("fit-error", null);
  say("outcome", null);
  updateControls();
  byId("cancel").focus();
  let modelId = null;
  try {
    const job = await work(fit);
    if (job?.status === "succeeded") modelId = job.model_id;
    else if (job?.error) say("fit-error", job.error);
    else say("outcome", "The fit was cancelled.");
  } catch (error) {
    say("fit-error", error.message);
  }
  fit = null;
  history.replaceState(null, "", location.pathname); // Or Back would lead to the report again.
  updateControls();
  if (modelId) return location.assign(api.reportAddress(modelId));
  byId(reading ? "start" : "file").focus();
  refreshLists();
}

function watchJobInAddress() {
  const jobId = new URLSearchParams(location.hash.slice(1)).get("job");
  if (jobId && !fit) follow((fit) => fit.watch(jobId));
}

async function refreshLists() {
  const lists = (await api.frontPage())?.getElementById("lists");
  if (lists) byId("lists").replaceWith(lists);
}

byId("file").onchange = ({ target }) => {
  choose([...target.files]);
  target.value = ""; // So that the same file, once mended, can be chosen again.
};

// Anywhere on the page: a browser would leave it to show a file that misses the mark.
const hasFiles = (event) => event.dataTransfer.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.toggle("over", !fit);
});
addEventListener("dragleave", () => byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.remove("over");
  choose([...event.dataTransfer.files]);
});

byId("options").onsubmit = (event) => event.preventDefault();
byId("options").onchange = ({ target }) => ("changesColumns" in target.dataset ? reading.resetRoles() : reading.read());
byId("reset-roles").onclick = () => reading.resetRoles();
byId("use-text").onclick = () => reading.useTextAsCategories();
byId("retry").onclick = () => reading.read();

byId("fit").onsubmit = (event) => {
  event.preventDefault();
  const params = byId("count").value ? { n_clusters: byId("count").valueAsNumber } : {};
  follow((fit) => fit.run(reading.file, reading.query(), params));
};
byId("cancel").onclick = ({ detail: nClicks }) => {
  // It takes the start button's place, so a double click on that ends here.
  if (nClicks < 2) fit.cancel().catch((error) => say("fit-error", error.message));
};

addEventListener("beforeunload", (event) => fit?.needsThePage && event.preventDefault());
addEventListener("pageshow", ({ persisted }) => {
  // Back shows the page as the browser kept it, without the model that was just made.
  if (persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward") refreshLists();
});
addEventListener("hashchange", watchJobInAddress);
byId("try").hidden = false;
watchJobInAddress();
