// Calls the service. Addresses are relative, so the page also works under a proxy's path prefix.

import { parseJson } from "./json-value.js";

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

const isLeftOut = (value) => value == null || value === "";
const query = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => !isLeftOut(value)));
const at = (folder, name) => `${folder}/${encodeURIComponent(name)}`;

/** `body` is text, which is sent as typed so that the service sees duplicate keys; or a file; or a value. */
async function send(method, path, body, signal) {
  const key = apiKey();
  const isFile = body instanceof Blob;
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...(body !== undefined && { "Content-Type": isFile ? "application/octet-stream" : "application/json" }),
  };
  const sent = isFile || typeof body === "string" ? body : JSON.stringify(body);
  let response;
  let content;
  try {
    response = await fetch(path, {
      method,
      headers,
      body: sent,
      cache: "no-store",
      signal: signal ?? AbortSignal.timeout(TIMEOUT_MS),
    });
    content = await response.blob();
  } catch {
    throw new ApiError({ status: 0, title: "No connection", detail: "The service does not answer." });
  }
  const { status } = response;
  if (response.ok) return { status, content };
  if (status === 401 && key === apiKey()) session.dispatchEvent(new Event("unauthorized"));
  throw new ApiError({ ...foreignAnswer(status), ...(await jsonIn(content)), status });
}

const foreignAnswer = (status) => ({
  status,
  title: `HTTP ${status}`,
  detail: "The answer did not come from the service.",
});

function jsonIn(content) {
  return content
    .text()
    .then(parseJson)
    .catch(() => null);
}

async function call(...request) {
  const { status, content } = await send(...request);
  const answer = await jsonIn(content);
  if (!answer) throw new ApiError(foreignAnswer(status));
  return answer;
}

// A plain link would carry no key, so files are fetched too.
const fetchFile = async (...request) => (await send(...request)).content;

export const getOpenApi = () => call("GET", "openapi.json");
export const listExamples = () => call("GET", "examples");
export const priceNow = (request, signal) => call("POST", "price", request, signal);

export const listJobs = (filters) => call("GET", `jobs?${query({ results: false, ...filters })}`);
export const submitJob = (request) => call("POST", "jobs", request);
export const getJob = (id) => call("GET", at("jobs", id));
export const getJobRequest = (id) => call("GET", `${at("jobs", id)}/request`);
export const repriceJob = (id, changes) => call("POST", `${at("jobs", id)}/reprice`, changes);
export const cancelJob = (id) => call("DELETE", at("jobs", id));

export const listMarkets = () => call("GET", "markets");
export const getMarket = (name) => call("GET", at("markets", name));
export const putMarket = (name, market) => call("PUT", at("markets", name), market);
export const deleteMarket = (name) => send("DELETE", at("markets", name));
export const getHistory = (key) => call("GET", at("history", key));

export const readTrades = (file, options) => call("POST", `spreadsheets/trades?${query(options)}`, file);
export const getTemplate = (options) => fetchFile("GET", `spreadsheets/template?${query(options)}`);
export const getJobSheet = (id, format) => fetchFile("GET", `${at("jobs", id)}/spreadsheet?${query({ format })}`);
export const getSheet = (result, format) => fetchFile("POST", `spreadsheets/results?${query({ format })}`, result);
