// The service's public API. Paths are relative, as in "v1/projects", so they stay in a share link.

const KEY = "covermap-key";
const POLL_MS = 400;

export class ApiError extends Error {
  /** The status is 0 when the service could not be reached. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function storedKey() {
  return sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
}

/** Keep a key until the tab closes or, with `remember`, on this device. Null forgets it. */
export function storeKey(key, remember = false) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY);
  if (key) (remember ? localStorage : sessionStorage).setItem(KEY, key);
}

/** `fetch` with the key, which throws an ApiError unless the answer is a success. */
export async function request(path, { key = storedKey(), ...options } = {}) {
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new ApiError(0, "The service cannot be reached. Check your connection.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

/** A list is followed through all its pages. */
export async function get(path) {
  const response = await request(path);
  const body = await response.json();
  const next = response.headers.get("Link")?.match(/<[^>?]*(\?[^>]*)>; rel="next"/);
  return next ? body.concat(await get(path.split("?")[0] + next[1])) : body;
}

export async function send(method, path, body) {
  const asJson = body !== undefined && !(body instanceof FormData);
  const json = asJson && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await request(path, { method, body, ...json });
  return response.status === 204 ? null : response.json();
}

/** An address for an image that needs the key. Revoke it when it is no longer shown. */
export async function blobUrl(path) {
  return URL.createObjectURL(await (await request(path)).blob());
}

/** Save a file, by default under the name that the service gives it. */
export async function download(path, filename) {
  const response = await request(path);
  const link = document.createElement("a");
  link.download = filename ?? nameIn(response.headers.get("Content-Disposition") ?? "");
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function nameIn(disposition) {
  const encoded = disposition.match(/filename\*=utf-8''([^;]+)/i);
  return encoded ? decodeURIComponent(encoded[1]) : (disposition.match(/filename="(.*)"/)?.[1] ?? "");
}

/** Resolves to the job once it is done or cancelled, and throws its error if it fails. */
export async function waitFor(path, onProgress = () => {}) {
  for (;;) {
    const job = await get(path);
    if (job.status === "failed") throw new ApiError(422, job.error);
    if (job.status !== "queued" && job.status !== "running") return job;
    await onProgress(job);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
