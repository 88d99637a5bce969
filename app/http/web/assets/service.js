// Calls the service's API. The browser adds the key that it asked for when it opened the page.

/** A call that did not succeed. `status` is 0 if no reply came; `errors` are a 422's problems. */
class Refused extends Error {
  constructor(status, problem) {
    const silent = "The service does not answer. Is it running?";
    const tooLarge = "A proxy before the service refused this as too large.";
    super(problem?.detail ?? { 0: silent, 413: tooLarge }[status] ?? `The service, or a proxy, answered ${status}.`);
    this.status = status;
    this.errors = problem?.errors ?? [];
  }

  get mayPass() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** The reply's JSON. `path` has the proxy's prefix, as the links in replies do. */
function call(method, path, { body = null, headers = {}, signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest(); // fetch cannot tell how far an upload has come
    request.open(method, location.origin + path);
    request.responseType = "json";
    // With text/html, a missing key is answered so that the browser asks for it.
    const all = { Accept: "application/json, text/html;q=0.1", ...headers };
    for (const [name, value] of Object.entries(all)) request.setRequestHeader(name, value);
    if (onProgress) request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onload = () => {
      const isSuccess = request.status < 300 && (request.response || request.status === 204);
      return isSuccess ? resolve(request.response) : reject(new Refused(request.status, request.response));
    };
    request.onerror = () => reject(new Refused(0));
    request.onabort = () => reject(signal?.reason ?? new Refused(0));
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

const POLL_SECONDS = 0.5;

/** The job once it has ended. It outlives an outage of the service, so this does too. */
async function follow(job, onJob, onOutage) {
  while (!job.ended_at) {
    onJob(job);
    await pause(POLL_SECONDS);
    try {
      job = await call("GET", job.links.self);
    } catch (error) {
      if (!error.mayPass) throw error;
      onOutage(error);
      await pause(4 * POLL_SECONDS);
    }
  }
  return job;
}

/** Submits requests. After a call whose fate is unknown, the same request is sent with the same Idempotency-Key. */
class Submitter {
  #unanswered = null;

  async submit(path, body) {
    if (this.#unanswered?.path !== path || this.#unanswered?.body !== body) {
      this.#unanswered = { path, body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    }
    const job = await call("POST", path, { body, headers: { "Idempotency-Key": this.#unanswered.key } });
    this.#unanswered = null;
    return job;
  }
}
