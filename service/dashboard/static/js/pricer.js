// The pricer: a request beside its result. Price runs it as a job; after that, each edit is priced as a what-if.

import { listExamples, listMarkets, session, submitJob } from "./api.js";
import { byId, element, fill, setText } from "./dom.js";
import { loadSchemas } from "./form/schema.js";
import { estimate } from "./format.js";
import { followJob } from "./job-detail.js";
import { refreshJobs } from "./job-list.js";
import { without } from "./json-value.js";
import { isPassing, poller, RETRY_MS } from "./poll.js";
import { requestEditor } from "./request-editor.js";
import { firstProduct, ticket } from "./tickets.js";
import { whatIf } from "./what-if.js";
import { showProblem } from "./widgets.js";

const DRAFT_ITEM = "amc.draft";
const LONGEST_WHAT_IF_SECONDS = 10;
const PAUSE_MS = 120;
const PRESS_PRICE = "Edited: press Price";

const result = byId("result");
const problemRegion = byId("editor-problem");
const submitButton = byId("submit");
const restoreButton = byId("restore-draft");
const exampleChoice = byId("examples");
const editor = requestEditor({ name: "Request", schemaOf, onEdit, suggest, retype });
const putAside = new Map();
let marketNames = [];
let isReady = false;
/** The last job that gave a price quickly, from which what-ifs are measured. */
let base = null;
/** The `text` that the result on show is of, and its `price` once it has one. */
let shown = null;
/** Counts the requests that have been loaded, so that a late answer is not shown beside another. */
let loads = 0;
let stopPricing = () => {};
let timer;

function schemaOf(request) {
  if ("from_market" in request) return "ExplainRequest";
  return "requests" in request ? "BatchRequest" : "trades" in request ? "ExposureRequest" : "PriceRequest";
}

function suggest({ name }) {
  if (name.endsWith("market")) return marketNames;
  return name === "asset"
    ? (editor
        .value()
        ?.market?.assets?.map?.((asset) => asset?.name)
        .filter(Boolean) ?? [])
    : [];
}

/** Another type of product starts from a ticket. The request that it replaces comes back with its own type. */
function retype(slot, type) {
  if (slot.name !== "product") return false;
  const request = editor.value();
  if (slot.path() !== "product") return firstProduct(type, request.market);
  putAside.set(request.product?.type, request);
  replace(putAside.get(type) ?? ticket(type, request.market));
  keepDraft();
  editor.node.querySelector("select").focus();
  return true;
}

export function startPricer() {
  byId("editor-tabs").replaceWith(editor.tabs);
  byId("editor-body").replaceWith(editor.node, editor.help);
  submitButton.onclick = submit;
  restoreButton.onclick = () => {
    replace(sessionStorage.getItem(DRAFT_ITEM));
    showSource(null);
  };
  editor.node.addEventListener("keydown", ({ key, target, ctrlKey, metaKey }) => {
    // Enter completes an edit by itself, which prices a what-if if there is a base for one.
    if (key === "Enter" && !ctrlKey && !metaKey && target.matches("input:not([list])") && !base) submit();
  });
  const start = poller({
    load: () => Promise.all([listExamples(), loadSchemas()]),
    show: ([{ examples }]) => {
      showProblem(problemRegion, null);
      showExamples(examples);
      if (!isReady) editor.show(editor.text() || (sessionStorage.getItem(DRAFT_ITEM) ?? ticket("option")));
      isReady = true;
      return null;
    },
    fail: ({ problem }) => {
      showProblem(problemRegion, problem);
      return isPassing(problem) ? RETRY_MS : null;
    },
  });
  session.addEventListener("keychange", start.now);
  start.now();
}

/** Called whenever the pricer comes into view, since a market may have been stored meanwhile. */
export function openPricer() {
  listMarkets().then(
    ({ markets }) => (marketNames = markets.map(({ name }) => name)),
    () => {},
  );
}

export const pricerRequest = () => editor.value();

/** Takes a request from another page. The user's own edits can still be restored. */
export async function editRequest(request) {
  await loadSchemas();
  // Once trades can be added or removed, the rows of a spreadsheet no longer name them.
  replace(without(request, "source"));
  showSource("");
  location.assign("#/new");
}

function showExamples(examples) {
  const groupOf = ({ route, request }) => {
    if (route !== "/price") return "Books and exposure";
    if (request.product.type === "script") return "Scripts";
    return request.market.assets ? "Options and notes" : "Rates";
  };
  const groups = [...Map.groupBy(examples, groupOf)].map(([label, members]) =>
    element(
      "optgroup",
      { label },
      members.map(({ name, title }) => element("option", { value: name }, title)),
    ),
  );
  fill(exampleChoice, element("option", { value: "", hidden: true }, "Start from an example…"), groups);
  exampleChoice.onchange = () => {
    replace(examples.find(({ name }) => name === exampleChoice.value).request);
    showSource(exampleChoice.value);
  };
}

/** `example` names where the request comes from: "" for another page, and null for the user's own edits. */
function showSource(example) {
  exampleChoice.value = example ?? "";
  restoreButton.hidden = example === null || !sessionStorage.getItem(DRAFT_ITEM);
}

function keepDraft() {
  showSource(null);
  try {
    sessionStorage.setItem(DRAFT_ITEM, editor.text());
  } catch {
    // Too large for the browser's storage; an older draft must not come back in its place.
    sessionStorage.removeItem(DRAFT_ITEM);
  }
}

function replace(request) {
  stop();
  editor.show(request);
  editor.node.scrollTo(0, 0);
  base = shown = null;
  loads += 1;
  fill(problemRegion);
  fill(result);
  showState("");
}

function stop() {
  clearTimeout(timer);
  stopPricing();
}

/** The line beside the Price button. A result that is not of the request as it stands must not look as if it were. */
function showState(words, isStale = false) {
  setText(byId("pricer-state"), words);
  result.classList.toggle("stale", isStale);
}

function showOutcome() {
  const { text, price, isRunning } = shown;
  if (text !== editor.text()) return showState(base ? "Edited" : PRESS_PRICE, true);
  if (!price) return showState(isRunning ? "Pricing…" : "");
  const { value, error } = estimate(price);
  return showState(price.standard_error ? `${value} ± ${error}` : value);
}

function showFaults(problem) {
  fill(problemRegion, editor.mark(problem));
  if (problem) showState("Not priced", true);
}

function onEdit(isSettled) {
  keepDraft();
  if (!shown) return;
  if (base) stop();
  showOutcome();
  if (editor.text() === shown.text) showFaults(null);
  else if (isSettled && base) timer = setTimeout(priceWhatIf, PAUSE_MS);
}

function priceWhatIf() {
  const [text, request, slips] = [editor.text(), editor.value(), editor.typingProblem()];
  if (!request || schemaOf(request) !== "PriceRequest") return showState(PRESS_PRICE, true);
  if (slips) return showFaults(slips);
  const show = (view, price) => {
    shown = { text, price };
    showFaults(null);
    fill(result, view);
    showOutcome();
  };
  stopPricing = whatIf(request, base, { show, fail: showFaults });
  return showState("Pricing…", true);
}

export async function submit() {
  if (!isReady || submitButton.ariaDisabled === "true") return;
  const [text, load] = [editor.text(), loads];
  let problem = editor.typingProblem();
  let job;
  if (base) stop();
  submitButton.ariaDisabled = true;
  showState("Pricing…", true);
  if (!problem) job = await submitJob(text).catch((error) => void (problem = error.problem));
  submitButton.ariaDisabled = false;
  if (load !== loads) return;
  showFaults(problem);
  if (job) follow(job.id, text);
  else if (problem.errors?.[0]?.field) editor.goTo(problem.errors[0]);
}

function follow(id, text) {
  stop();
  base = null;
  shown = { text, isRunning: true };
  showOutcome();
  const onFinish = (job) => {
    refreshJobs();
    base = job.kind === "price" && job.result?.elapsed_seconds <= LONGEST_WHAT_IF_SECONDS ? job.result : null;
    shown = { text, price: job.result && job.estimate };
    showOutcome();
    if (text === editor.text()) editor.mark(job.error);
    else if (base) priceWhatIf();
  };
  stopPricing = followJob(result, id, { onFinish });
  // In a narrow window the result is below the form.
  if (matchMedia("(max-width: 900px)").matches) result.scrollIntoView();
}
