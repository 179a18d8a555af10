// One job: followed while it runs, then shown in full.

import { cancelJob, getJob, session } from "./api.js";
import { batchView } from "./batch-view.js";
import { button, byId, element, fill, setText } from "./dom.js";
import { exposureView } from "./exposure-view.js";
import { convergenceFigure } from "./figures.js";
import { clock, estimate, fixed } from "./format.js";
import { isActive, jobName, jobSubject, showStatus } from "./job.js";
import { redraw } from "./plot.js";
import { poller } from "./poll.js";
import { convergenceCard, priceView } from "./price-view.js";
import { problemNotice, showProblem, tile, tiles } from "./widgets.js";

const REFRESH_MS = 300;
const RETRY_MS = 2000;
const RESULT_VIEWS = { price: priceView, batch: batchView, exposure: exposureView };

/** Fills the job section. `onFinish()` is called once the job has ended. Returns a function that closes the view. */
export function openJob(id, onFinish) {
  const title = element("h2", { tabIndex: -1 }, "Job");
  const status = element("span", { hidden: true });
  const facts = element("p.muted");
  const progress = element("progress", { hidden: true, ariaLabel: "Progress" });
  const alert = element("div", { role: "alert" });
  const refusal = element("div", { role: "alert" });
  const body = element("div.stack");
  const cancel = button("button.danger", "Cancel job", () => {
    cancelJob(id)
      .then(
        () => null,
        (error) => error.problem,
      )
      .then((problem) => showProblem(refusal, problem));
  });
  const actions = element("div.actions");
  const heading = element("div", {}, element("div.job-title", {}, title, status), facts);
  fill(byId("job"), element("div.view-head", {}, heading, actions), progress, alert, refusal, body);
  const showRunning = runningView(body);

  function show(job) {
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
    fill(actions, job.result && button("button", "Save JSON", () => save(job)));
    fill(body, outcome(job));
    onFinish();
    return null;
  }

  function fail({ problem }) {
    showProblem(alert, problem);
    return problem.status >= 400 && problem.status < 500 && problem.status !== 429 ? null : RETRY_MS;
  }

  const updates = poller({ load: () => getJob(id), show, fail });
  session.addEventListener("keychange", updates.now);
  updates.now();
  return () => {
    updates.stop();
    session.removeEventListener("keychange", updates.now);
    fill(byId("job"));
  };
}

function factsOf(job) {
  const facts = [
    jobSubject(job),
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

function outcome(job) {
  if (job.result) return RESULT_VIEWS[job.kind](job.result);
  if (job.status === "failed") return problemNotice(job.error);
  return element("p.empty", {}, "This job was cancelled, so it has no result.");
}

function save(job) {
  const href = URL.createObjectURL(new Blob([JSON.stringify(job.result, null, 2)], { type: "application/json" }));
  element("a", { href, download: `amc-${job.id}.json` }).click();
  URL.revokeObjectURL(href);
}
