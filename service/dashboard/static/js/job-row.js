// One row of the job list. It is updated in place, so that focus and a click in progress survive a refresh.

import { button, element, setText } from "./dom.js";
import { clock, duration, estimate } from "./format.js";
import { isActive, jobAddress, jobName, jobSubject, showStatus } from "./job.js";

export function jobRow(id, onCancel) {
  const name = element("span.job-name");
  const value = element("span");
  const error = element("span.muted");
  const facts = element("span.muted");
  const status = element("span");
  const caution = element("span.badge");
  const badges = element("span", {}, caution, " ", status);
  const link = element("a", { href: jobAddress(id) }, name, element("span.figure", {}, value, error), facts, badges);
  const cancel = button("button.small.danger", "Cancel", onCancel);
  const progress = element("progress", { ariaLabel: "Progress" });

  function update(job) {
    // The last estimate of a job that did not finish is no price.
    const price = job.estimate && (isActive(job) || job.status === "succeeded") ? estimate(job.estimate) : null;
    const seconds = job.started_at && job.finished_at && (new Date(job.finished_at) - new Date(job.started_at)) / 1000;
    setText(name, jobName(job));
    name.title = jobName(job);
    setText(value, price?.value ?? "");
    setText(error, price && job.estimate.standard_error ? ` ± ${price.error}` : "");
    setText(facts, [clock(job.created_at), jobSubject(job), seconds && duration(seconds)].filter(Boolean).join(" · "));
    showStatus(status, job);
    showCaution(caution, job);
    value.className = isActive(job) ? "provisional" : "";
    cancel.ariaLabel = `Cancel ${jobName(job)}`;
    cancel.hidden = progress.hidden = !isActive(job);
    progress.value = job.progress;
  }

  return { node: element("li.job-row", {}, link, cancel, progress), link, update };
}

function showCaution(badge, { failed_count: failed, warning_count: warnings }) {
  badge.hidden = !failed && !warnings;
  badge.className = `badge ${failed ? "bad" : "warn"}`;
  setText(badge, failed ? `${failed} failed` : `${warnings} warning${warnings === 1 ? "" : "s"}`);
}
