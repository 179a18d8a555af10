// Starts the page and opens the view that the address names, such as #/new, #/jobs/<id> or #/markets/<name>.

import { byId, element, fill } from "./dom.js";
import { openHistory } from "./history-page.js";
import { followJob } from "./job-detail.js";
import { refreshJobs, selectJob, startJobList } from "./job-list.js";
import { startKeyDialog } from "./key-dialog.js";
import { openMarkets } from "./markets-page.js";
import { editRequest, openPricer, startPricer } from "./pricer.js";
import { startShortcuts } from "./shortcuts.js";
import { openUpload } from "./upload-page.js";

function openJob(id) {
  if (id) return followJob(byId("job"), id, { onFinish: refreshJobs, onEdit: editRequest });
  fill(byId("job"), element("p.empty", {}, "Select a job to see its result."));
  return undefined;
}

// Each has its section, and `open(name)`, which may return a function that closes it.
const VIEWS = new Map([
  ["new", { section: "pricer", open: openPricer }],
  ["book", { section: "upload", open: openUpload }],
  ["markets", { section: "markets", open: openMarkets }],
  ["history", { section: "history", open: openHistory }],
  ["jobs", { section: "job", open: openJob }],
]);

let close;

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function openView() {
  const [, named, rest = ""] = location.hash.match(/^#\/(\w+)(?:\/(.*))?$/) ?? [];
  const view = VIEWS.has(named) ? named : "new";
  const { section, open } = VIEWS.get(view);
  close?.();
  close = open(decoded(rest));
  selectJob(view === "jobs" ? rest : null);
  for (const each of document.querySelectorAll("main > section")) each.hidden = each.id !== section;
  for (const link of document.querySelectorAll("nav .page"))
    link.ariaCurrent = link.hash === `#/${view}` ? "page" : null;
  document.body.dataset.view = view === "jobs" && rest ? "job" : view;
  document.querySelector("main").scrollTo(0, 0);
  refreshJobs();
}

window.addEventListener("hashchange", () => {
  openView();
  // Focus follows the view, except while moving through the list.
  if (byId("jobs").checkVisibility() && byId("jobs").contains(document.activeElement)) return;
  document.querySelector("main > section:not([hidden]) :is(#examples, h2)")?.focus({ preventScroll: true });
});

startKeyDialog();
startJobList();
startPricer();
startShortcuts();
openView();
