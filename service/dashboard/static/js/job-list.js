// The live list of jobs, with its filters and pages. Its refreshes also tell whether the service is up.

import { cancelJob, listJobs, session } from "./api.js";
import { byId, element, fill, setText } from "./dom.js";
import { jobRow } from "./job-row.js";
import { isActive } from "./job.js";
import { poller } from "./poll.js";
import { showProblem } from "./widgets.js";

const PAGE_ROWS = 50;
const BUSY_MS = 500;
const IDLE_MS = 1500;
const CONNECTION_FAULTS = { 0: "Offline", 401: "Key needed", 503: "Jobs unavailable" };

const list = byId("job-rows");
const keyFilter = byId("key-filter");
const statusFilter = byId("status-filter");
const rows = new Map();
let filters = {};
let cursors = [];
let nextCursor = null;
let selectedId = null;

const updates = poller({ load: () => listJobs({ ...filters, limit: PAGE_ROWS, cursor: cursors.at(-1) }), show, fail });

export const refreshJobs = updates.now;

export function startJobList() {
  const turnTo = (pages) => {
    cursors = pages;
    byId("older-jobs").disabled = true;
    refreshJobs();
  };
  const applyFilters = () => {
    filters = { instrument_key: keyFilter.value.trim(), status: statusFilter.value };
    turnTo([]);
  };
  keyFilter.oninput = statusFilter.onchange = applyFilters;
  byId("older-jobs").onclick = () => turnTo([...cursors, nextCursor]);
  byId("newer-jobs").onclick = () => turnTo(cursors.slice(0, -1));
  session.addEventListener("keychange", refreshJobs);
  applyFilters();
}

export function selectJob(id) {
  selectedId = id;
  rows.forEach((row, rowId) => row.link.setAttribute("aria-current", rowId === id));
}

/** Opens the job `step` rows below the selected one, or the first if none is selected. */
export function moveSelection(step) {
  const links = [...list.querySelectorAll("a")];
  const current = links.indexOf(rows.get(selectedId)?.link);
  const link = links[current < 0 ? 0 : current + step];
  link?.focus();
  link?.click();
}

function show({ jobs, next_cursor: cursor }) {
  showConnection(null);
  placeRows(jobs);
  if (!filters.instrument_key) suggestKeys(jobs);
  nextCursor = cursor;
  byId("older-jobs").disabled = cursor == null;
  byId("newer-jobs").disabled = cursors.length === 0;
  const isFiltered = filters.instrument_key || filters.status;
  setText(byId("no-jobs"), isFiltered ? "No job matches." : "No jobs yet. Price a trade, or upload a book.");
  byId("no-jobs").hidden = jobs.length > 0;
  return jobs.some(isActive) ? BUSY_MS : IDLE_MS;
}

function fail({ problem }) {
  showConnection(problem);
  return problem.status === 401 ? null : IDLE_MS;
}

function showConnection(problem) {
  byId("connection").className = `badge ${problem ? "bad" : "good"}`;
  setText(byId("connection"), problem ? (CONNECTION_FAULTS[problem.status] ?? "Error") : "Live");
  byId("jobs").classList.toggle("stale", Boolean(problem));
  showProblem(byId("jobs-problem"), problem);
}

function placeRows(jobs) {
  const ids = new Set(jobs.map((job) => job.id));
  for (const [id, row] of rows) {
    if (ids.has(id)) continue;
    row.node.remove();
    rows.delete(id);
  }
  jobs.forEach((job, position) => {
    if (!rows.has(job.id))
      rows.set(
        job.id,
        jobRow(job.id, () => cancel(job.id)),
      );
    const row = rows.get(job.id);
    row.update(job);
    if (list.children[position] !== row.node) list.insertBefore(row.node, list.children[position] ?? null);
  });
  selectJob(selectedId);
}

function cancel(id) {
  cancelJob(id).then(refreshJobs, ({ problem }) => showProblem(byId("jobs-problem"), problem));
}

function suggestKeys(jobs) {
  const keys = [...new Set(jobs.map((job) => job.instrument_key).filter(Boolean))].sort();
  const known = byId("known-keys");
  // Replacing the options closes the browser's drop-down.
  if (keys.join("\n") === [...known.options].map((option) => option.value).join("\n")) return;
  fill(
    known,
    keys.map((value) => element("option", { value })),
  );
}
