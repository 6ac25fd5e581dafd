// Calls of the public API. Addresses are relative, so they hold behind a proxy's path prefix.

export class ApiError extends Error {
  /** `status` is 0 where no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get mayPass() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/** The JSON of the answer. XMLHttpRequest, unlike fetch, tells how much of a body has gone. */
function call(method, address, { body, type, signal, onSent } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open(method, address);
    request.responseType = "json";
    // With API keys the browser holds one as a password. This header lets it be used for writing.
    request.setRequestHeader("X-Requested-With", "subspaced");
    if (type) request.setRequestHeader("Content-Type", type);
    if (onSent) request.upload.onprogress = (event) => onSent(event.loaded / event.total);
    request.onload = () => {
      const isAnswer = request.status === 204 || (request.status < 300 && request.response);
      if (isAnswer) resolve(request.response);
      else reject(refusal(request));
    };
    request.onerror = () => reject(silence(body));
    request.onabort = () => reject(new DOMException("Cancelled", "AbortError"));
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

function refusal({ status, statusText, response }) {
  // Without a `detail` the answer is a proxy's.
  const detail = response?.detail ?? `The server answered ${status} ${statusText}, and not as subspaced does. Check any proxy in front of it.`;
  return new ApiError(status, status === 401 ? `${detail} On this page, reload and give a key as the password.` : detail);
}

function silence(body) {
  const otherCauses = body instanceof FormData ? " If the file has changed since you chose it, choose it again." : "";
  return new ApiError(0, `The service did not answer. Check that it is running.${otherCauses}`);
}

function sendFile(path, file, query, options) {
  const body = new FormData();
  body.append("file", file);
  return call("POST", `${path}?${query}`, { body, ...options });
}

const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const preview = (file, query, options) => sendFile("datasets/preview", file, query, options);
export const upload = (file, query, options) => sendFile("datasets", file, query, options);
export const deleteDataset = (id) => call("DELETE", `datasets/${encodeURIComponent(id)}`);
export const submit = (spec) => call("POST", "jobs", { body: JSON.stringify(spec), type: "application/json" });
export const job = (id, seconds) => call("GET", `${jobPath(id)}?wait=${seconds}`);
export const cancel = (id) => call("POST", `${jobPath(id)}/cancel`);
export const reportAddress = (modelId) => `models/${encodeURIComponent(modelId)}/report`;

/** The front page as it is now, or null. */
export function frontPage() {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("GET", "./");
    request.responseType = "document";
    request.setRequestHeader("Cache-Control", "no-cache"); // After Back, the cache would answer.
    request.onloadend = () => resolve(request.status === 200 ? request.response : null);
    request.send();
  });
}
