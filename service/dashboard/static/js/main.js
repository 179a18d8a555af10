// Starts the page and opens the view that the address names: #/new, #/jobs or #/jobs/<id>.

import { byId } from "./dom.js";
import { startEditor } from "./editor.js";
import { openJob } from "./job-detail.js";
import { refreshJobs, selectJob, startJobList } from "./job-list.js";
import { startKeyDialog } from "./key-dialog.js";
import { startShortcuts } from "./shortcuts.js";

let closeJob = null;

function openView() {
  const id = location.hash.match(/^#\/jobs\/([\w-]+)$/)?.[1] ?? null;
  closeJob?.();
  closeJob = id && openJob(id, refreshJobs);
  selectJob(id);
  byId("job").hidden = !id;
  byId("editor").hidden = Boolean(id);
  document.body.dataset.view = location.hash === "#/jobs" ? "jobs" : "main";
  document.querySelector("main").scrollTo(0, 0);
  refreshJobs();
}

window.addEventListener("hashchange", () => {
  openView();
  // Focus follows the view, except while moving through the list, or on a touch screen, where it opens a keyboard.
  if (byId("jobs").contains(document.activeElement) && location.hash !== "#/new") return;
  if (matchMedia("(hover: none)").matches) return;
  document.querySelector("#editor:not([hidden]) textarea, #job h2")?.focus();
});

startKeyDialog();
startJobList();
startEditor();
startShortcuts();
openView();
