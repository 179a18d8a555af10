// Calls the service. Addresses are relative, so the page also works under a proxy's path prefix.

const KEY_ITEM = "amc.api-key";
const TIMEOUT_MS = 30_000;

/** Emits "unauthorized" when the service refuses the key, and "keychange" when the user gives another. */
export const session = new EventTarget();

/** A refusal or failure, as an RFC 9457 problem. Status 0 means that no answer came. */
export class ApiError extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export const apiKey = () => sessionStorage.getItem(KEY_ITEM) ?? "";

export function setApiKey(key) {
  sessionStorage.setItem(KEY_ITEM, key);
  session.dispatchEvent(new Event("keychange"));
}

async function call(method, path, body) {
  const key = apiKey();
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  let response;
  try {
    response = await fetch(path, { method, headers, body, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch {
    throw new ApiError({ status: 0, title: "No connection", detail: "The service does not answer." });
  }
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  if (response.status === 401 && key === apiKey()) session.dispatchEvent(new Event("unauthorized"));
  const { status } = response;
  throw new ApiError({
    title: `HTTP ${status}`,
    detail: "The answer did not come from the service.",
    ...answer,
    status,
  });
}

const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export function listJobs(filters) {
  const given = Object.entries(filters).filter(([, value]) => value != null && value !== "");
  return call("GET", `jobs?${new URLSearchParams([["results", "false"], ...given])}`);
}

export const getJob = (id) => call("GET", jobPath(id));
export const cancelJob = (id) => call("DELETE", jobPath(id));
export const listExamples = () => call("GET", "examples");

/** Sends the text as typed: parsing it here would hide duplicate keys from the service. */
export const submitJob = (text) => call("POST", "jobs", text);
