// One fit: the upload, the job, and its progress.

import * as api from "./api.js";
import { byId, say, setProgress } from "./dom.js";
import { showWarnings } from "./reading.js";

// The API answers at once when the job ends, and after this long with its progress.
const POLL_SECONDS = 0.5;
const RETRY_MILLISECONDS = 2000;

export class Fit {
  #sending = new AbortController();
  #isSent = false;
  #isCancelled = false;
  #datasetId = null;
  #jobId = null;

  /** The job once it has ended, or null if it was cancelled before there was one. */
  async run(file, query, params) {
    let job = null;
    try {
      await this.#upload(file, query);
      if (this.#isCancelled) return null;
      this.#jobId = (await api.submit({ dataset_id: this.#datasetId, params })).id;
      if (this.#isCancelled) await this.cancel();
      return (job = await this.watch(this.#jobId));
    } catch (error) {
      if (error.name === "AbortError") return null;
      throw error;
    } finally {
      const mayBeInUse = job ? job.status === "succeeded" : this.#jobId !== null;
      if (!mayBeInUse) await this.#deleteDataset();
    }
  }

  /** The job once it has ended. Its id goes in the address, so that a reload keeps watching. */
  async watch(jobId) {
    this.#jobId = jobId;
    history.replaceState(null, "", `#job=${encodeURIComponent(jobId)}`);
    for (let seconds = 0; ; seconds = POLL_SECONDS) {
      try {
        const job = await api.job(jobId, seconds);
        if (job.finished_at) return job;
        if (job.status === "queued") showProgress("Waiting for a worker", null);
        else showProgress(`Fitting: ${job.phase}`, job.progress);
      } catch (error) {
        if (!error.mayPass) throw error;
        showProgress(`${error.message} Trying again…`, null);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
      }
    }
  }

  async cancel() {
    this.#isCancelled = true;
    if (this.#jobId) await api.cancel(this.#jobId);
    // A file that has arrived will be stored. Only its answer has the id to delete it by.
    else if (this.#isSent) showProgress("Cancelling", null);
    else this.#sending.abort();
  }

  /** Whether closing the page now would lose the fit. A job goes on without it. */
  get needsThePage() {
    return this.#jobId === null;
  }

  async #upload(file, query) {
    showProgress("Sending the file", 0);
    const onSent = (share) => {
      this.#isSent = share === 1;
      if (this.#isSent) showProgress("Reading the file", null);
      else showProgress("Sending the file", share);
    };
    const dataset = await api.upload(file, query, { signal: this.#sending.signal, onSent });
    this.#datasetId = dataset.id;
    showWarnings(dataset.warnings);
  }

  async #deleteDataset() {
    // If this fails too, the error that led here is the one to show.
    if (this.#datasetId) await api.deleteDataset(this.#datasetId).catch(() => {});
  }
}

function showProgress(phase, share) {
  if (byId("phase").textContent !== phase) say("phase", phase); // Screen readers repeat each change.
  say("percent", share !== null && `${Math.floor(100 * share)}%`);
  setProgress("fit-progress", share);
}
