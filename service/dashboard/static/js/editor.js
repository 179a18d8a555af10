// The editor: examples to start from, a draft that survives a reload, and submission as a job.

import { listExamples, session, submitJob } from "./api.js";
import * as code from "./code-box.js";
import { button, byId, fill } from "./dom.js";
import { jobAddress } from "./job.js";
import { layOut, locate } from "./json-text.js";
import { poller } from "./poll.js";
import { problemNotice } from "./widgets.js";

const DRAFT_ITEM = "amc.draft";
const RETRY_MS = 2000;

const submitButton = byId("submit");
const restoreButton = byId("restore-draft");
const problemRegion = byId("editor-problem");

export function startEditor() {
  code.setCode(sessionStorage.getItem(DRAFT_ITEM) ?? "");
  code.onEdit(keepDraft);
  submitButton.onclick = submit;
  restoreButton.onclick = () => replaceText(sessionStorage.getItem(DRAFT_ITEM), null);
  const examples = poller({
    load: listExamples,
    show: showExamples,
    fail: ({ problem }) => (problem.status === 401 ? null : RETRY_MS),
  });
  session.addEventListener("keychange", examples.now);
  examples.now();
}

export async function submit() {
  if (submitButton.disabled) return;
  submitButton.disabled = true;
  showFaults(null);
  try {
    location.hash = jobAddress((await submitJob(code.text())).id);
  } catch (error) {
    showFaults(error.problem);
  } finally {
    submitButton.disabled = false;
  }
}

function showExamples({ examples }) {
  const choices = examples.map(({ title, request }) => {
    const choice = button("button", title, () => replaceText(layOut(request), choice));
    return choice;
  });
  fill(byId("examples"), choices);
  if (!code.text()) choices[0]?.click();
  return null;
}

/** `example` is the button of the example that the text comes from, or null for the user's own. */
function replaceText(text, example) {
  code.setCode(text);
  showFaults(null);
  showSource(example);
}

function showSource(example) {
  for (const choice of byId("examples").children) choice.ariaPressed = choice === example;
  restoreButton.hidden = !example || !sessionStorage.getItem(DRAFT_ITEM);
}

function keepDraft() {
  showSource(null);
  try {
    sessionStorage.setItem(DRAFT_ITEM, code.text());
  } catch {
    // Too large for the browser's storage; an older draft must not come back in its place.
    sessionStorage.removeItem(DRAFT_ITEM);
  }
}

function showFaults(problem) {
  const find = (error) => locate(code.text(), error);
  fill(problemRegion, problem && problemNotice(problem, (error) => code.select(find(error) ?? { start: 0, end: 0 })));
  code.markFaults((problem?.errors ?? []).map(find).filter(Boolean));
}
