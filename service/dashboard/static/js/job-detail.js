// One job: followed while it runs, then shown in full.

import { cancelJob, getJob, getJobRequest, getJobSheet, session } from "./api.js";
import { bookView } from "./book-view.js";
import { button, element, fill, setText } from "./dom.js";
import { downloads } from "./downloads.js";
import { explainView } from "./explain-view.js";
import { exposureView } from "./exposure-view.js";
import { convergenceFigure } from "./figures.js";
import { clock, estimate, fixed } from "./format.js";
import { historyAddress } from "./history-page.js";
import { isActive, jobName, jobSubject, REFRESH_MS, showStatus } from "./job.js";
import { marketOf } from "./market-choice.js";
import { redraw } from "./plot.js";
import { isPassing, poller, RETRY_MS } from "./poll.js";
import { convergenceCard, priceView } from "./price-view.js";
import { resultTools } from "./result-tools.js";
import { action, alertRegion, problemNotice, showProblem, tile, tiles } from "./widgets.js";

const RESULT_VIEWS = {
  price: priceView,
  batch: bookView,
  exposure: (result, context, tools) => [exposureView(result, context), tools],
  explain: explainView,
};

/** The job, and once it has ended its request and market. A job of an earlier release has neither. */
async function load(id) {
  const job = await getJob(id);
  if (isActive(job)) return { job };
  const request = await getJobRequest(id).catch((error) =>
    error.problem.status === 404 ? undefined : Promise.reject(error),
  );
  return { job, request, market: await marketOf(request, job.result ?? {}) };
}

/**
 * Fills `node`. `onFinish(job)` is called once the job has ended, and `onEdit(request)`, if given, when the user
 * reopens it. Returns a function that stops following the job.
 */
export function followJob(node, id, { onFinish, onEdit }) {
  const title = element("h2", { tabIndex: -1 }, "Job");
  const status = element("span", { hidden: true });
  const facts = element("p.muted");
  const progress = element("progress", { hidden: true, ariaLabel: "Progress" });
  const alert = alertRegion();
  const refusal = alertRegion();
  const body = element("div.stack");
  const cancel = action("button.danger", "Cancel job", refusal, () => cancelJob(id));
  const actions = element("div.actions");
  const heading = element("div", {}, element("div.job-title", {}, title, status), facts);
  fill(node, element("div.view-head", {}, heading, actions), progress, alert, refusal, body);
  const showRunning = runningView(body);

  function show(context) {
    const { job, request } = context;
    showProblem(alert, null);
    setText(title, jobName(job));
    setText(facts, factsOf(job));
    showStatus(status, job);
    status.hidden = false;
    progress.hidden = !isActive(job);
    progress.value = job.progress;
    if (isActive(job)) {
      if (!cancel.isConnected) fill(actions, cancel);
      showRunning(job);
      return REFRESH_MS;
    }
    fill(
      actions,
      request && onEdit && button("button", "Reopen", () => onEdit(request)),
      job.instrument_key && element("a.button", { href: historyAddress(job.instrument_key) }, "History"),
      job.result && downloads(`amc-${id}`, job.result, (format) => getJobSheet(id, format), refusal),
    );
    fill(body, outcome(context));
    onFinish(job);
    return null;
  }

  function fail({ problem }) {
    showProblem(alert, problem);
    return isPassing(problem) ? RETRY_MS : null;
  }

  const updates = poller({ load: () => load(id), show, fail });
  session.addEventListener("keychange", updates.now);
  updates.now();
  return () => {
    updates.stop();
    session.removeEventListener("keychange", updates.now);
  };
}

function factsOf(job) {
  const facts = [
    jobSubject(job),
    ...(job.markets ?? []).map(({ name, version }) => `market ${name} v${version}`),
    `submitted ${clock(job.created_at)}`,
    job.attempts > 1 && `attempt ${job.attempts}`,
    job.result?.engine_version && `engine ${job.result.engine_version}`,
    `id ${job.id}`,
  ];
  return facts.filter(Boolean).join(" · ");
}

/** Returns a function that updates `body`. It keeps the chart, which would otherwise flicker and lose its zoom. */
function runningView(body) {
  const figures = element("div");
  let latest;
  let plot;
  return (job) => {
    const isNewPoint = job.convergence.at(-1)?.paths !== latest?.convergence.at(-1)?.paths;
    if (!latest) fill(body, figures);
    latest = job;
    fill(figures, runningTiles(job));
    if (plot && isNewPoint) redraw(plot.querySelector(".chart"));
    if (!plot && job.convergence.length) {
      plot = convergenceCard(() => convergenceFigure(latest.convergence, latest.instrument_key ?? "Price"));
      plot.classList.add("wide");
      body.append(plot);
    }
  };
}

function runningTiles(job) {
  if (job.status === "queued") return element("p.empty", {}, "Waiting for a worker.");
  const running = job.estimate && estimate(job.estimate);
  const paths = job.convergence.at(-1)?.paths;
  return tiles(
    running && tile("Running estimate", running.value, `± ${running.error} standard error`),
    tile("Progress", `${Math.floor(100 * job.progress)}%`, paths && `${fixed(paths)} paths so far`),
  );
}

function outcome(context) {
  const { job, request } = context;
  if (job.result) return RESULT_VIEWS[job.kind](job.result, context, request && resultTools(job.kind, context));
  if (job.status === "failed") return problemNotice(job.error);
  return element("p.empty", {}, "This job was cancelled, so it has no result.");
}
