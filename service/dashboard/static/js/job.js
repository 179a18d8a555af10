// What all views say about a job, and waiting for one.

import { ApiError, getJob } from "./api.js";
import { setText } from "./dom.js";
import { capitalised } from "./format.js";
import { isPassing, poller, RETRY_MS } from "./poll.js";

export const REFRESH_MS = 300;

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const jobAddress = (id) => `#/jobs/${id}`;

export function jobName(job) {
  return job.instrument_key ?? capitalised(job.description);
}

/** What kind of work it is, without repeating the name. */
export const jobSubject = (job) => (job.instrument_key ? job.description : job.kind);

export function showStatus(badge, job) {
  badge.className = `badge ${job.status}`;
  setText(badge, job.status === "running" ? `running ${Math.floor(100 * job.progress)}%` : job.status);
}

/** Resolves with the job once it has ended, or rejects with its error. `onProgress(job)` is called until then. */
export function finishedJob(id, onProgress) {
  return new Promise((resolve, reject) => {
    const show = (job) => {
      if (isActive(job)) onProgress(job);
      else if (job.status === "failed") reject(new ApiError(job.error));
      else resolve(job);
      return isActive(job) ? REFRESH_MS : null;
    };
    const fail = (error) => (isPassing(error.problem) ? RETRY_MS : (reject(error), null));
    poller({ load: () => getJob(id), show, fail }).now();
  });
}
