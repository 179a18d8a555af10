// What the list and the detail view both say about a job.

import { setText } from "./dom.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const jobAddress = (id) => `#/jobs/${id}`;

export function jobName(job) {
  return job.instrument_key ?? job.description.replace(/^./, (first) => first.toUpperCase());
}

/** What kind of work it is, without repeating the name. */
export const jobSubject = (job) => (job.instrument_key ? job.description : job.kind);

export function showStatus(badge, job) {
  badge.className = `badge ${job.status}`;
  setText(badge, job.status === "running" ? `running ${Math.floor(100 * job.progress)}%` : job.status);
}
