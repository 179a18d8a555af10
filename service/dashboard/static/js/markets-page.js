// The stored markets: a list, and one of them to edit.

import { deleteMarket, getMarket, listMarkets, putMarket, session } from "./api.js";
import { button, byId, element, fill, setText } from "./dom.js";
import { loadSchemas } from "./form/schema.js";
import { clock } from "./format.js";
import { isObject } from "./json-value.js";
import { marketAddress, versionLabel } from "./market-choice.js";
import { editRequest, pricerRequest } from "./pricer.js";
import { requestEditor } from "./request-editor.js";
import { ticket } from "./tickets.js";
import { action, alertRegion, card, labelled, select, showProblem, table } from "./widgets.js";

const NONE_YET = "No market is stored yet. Store one, and trades and books can be priced in it by name.";

/** Edits that are not stored yet, by the market's name, so that a look at another page loses nothing. */
const drafts = new Map();

/** `name` is "" for a new market. Returns a function that closes the page. */
export function openMarkets(name) {
  const problem = alertRegion();
  const list = element("div.stack");
  const state = element("p.muted", { role: "status" });
  const versionPlace = element("div.contents");
  const nameInput = element("input", { value: name, required: true, placeholder: "Such as eod", autocomplete: "off" });
  const editor = requestEditor({ name: "Market", schemaOf: () => "Market", onEdit });
  let isOpen = true;
  let shownName = name;

  function onEdit() {
    drafts.set(name, editor.text());
    setText(state, "Edited, and not stored");
  }

  async function showList() {
    const { markets } = await listMarkets();
    fill(
      list,
      markets.length > 0
        ? card("Stored markets", "latest versions", marketTable(markets, name))
        : element("p.empty", {}, NONE_YET),
    );
  }

  async function showVersion(version) {
    const stored = await getMarket(version ? `${name}@${version}` : name);
    const choices = stored.versions.map((each) => [each.version, versionLabel(each)]);
    const choice = select(choices, stored.version, (chosen) =>
      attempt(showVersion(chosen)).then(() => versionPlace.querySelector("select").focus()),
    );
    fill(versionPlace, labelled("Version", choice));
    shownName = stored.version === stored.versions[0].version ? name : `${name}@${stored.version}`;
    editor.show(stored.market);
    setText(state, `Version ${stored.version}, stored ${clock(stored.stored_at)}`);
  }

  async function load() {
    await loadSchemas();
    const own = pricerRequest()?.market;
    const start = name ? showVersion() : editor.show(isObject(own) ? own : ticket("option").market);
    await Promise.all([showList(), start]);
    if (!drafts.has(name)) return;
    editor.show(drafts.get(name));
    onEdit();
  }

  async function store() {
    const newName = nameInput.value.trim();
    if (!nameInput.reportValidity()) return;
    const refusal =
      editor.typingProblem() ??
      (await putMarket(newName, editor.text()).then(
        () => null,
        (error) => error.problem,
      ));
    // The market is the whole body here, wherever it stands in a request.
    const errors = refusal?.errors?.map((error) => ({ ...error, field: error.field.replace(/^market(\.|$)/, "") }));
    fill(problem, editor.mark(refusal && { ...refusal, errors }));
    if (refusal) return void (errors?.[0]?.field && editor.goTo(errors[0]));
    drafts.delete(name);
    if (newName === name) await Promise.all([showList(), showVersion()]);
    else if (isOpen) location.assign(marketAddress(newName));
  }

  async function remove() {
    if (!confirm(`Delete all versions of ${name}? Jobs keep the market that they ran in.`)) return;
    await deleteMarket(name);
    drafts.delete(name);
    location.assign("#/markets");
  }

  const attempt = (work) =>
    work.then(
      () => showProblem(problem, null),
      (error) => (error.problem ? showProblem(problem, error.problem) : Promise.reject(error)),
    );
  const reload = () => attempt(load());
  const useInPricer = () => editRequest({ ...(pricerRequest() ?? ticket("option")), market: shownName });
  const actions =
    name &&
    element(
      "div.actions",
      {},
      button("button", "Use in the pricer", useInPricer),
      action("button.danger", "Delete", problem, remove),
      element("a.button", { href: "#/markets" }, "New market"),
    );
  const pane = element(
    "div.pane",
    {},
    element("div.pane-head", {}, labelled("Market name", nameInput), versionPlace, editor.tabs),
    editor.node,
    editor.help,
    element("div.pane-foot", {}, action("button.primary", "Store", problem, store), state),
  );
  const head = element(
    "div.view-head",
    {},
    element("h2", { tabIndex: -1 }, name ? `Market ${name}` : "New market"),
    actions,
  );
  fill(byId("markets"), pane, element("div.outcome", {}, head, problem, list));
  session.addEventListener("keychange", reload);
  reload();
  return () => {
    isOpen = false;
    session.removeEventListener("keychange", reload);
  };
}

function marketTable(markets, current) {
  const link = ({ name }) => element("a", { href: marketAddress(name), ariaCurrent: name === current }, name);
  return table(markets, [
    { title: "Name", words: true, cell: link },
    { title: "Valuation date", cell: (market) => market.valuation_date ?? "–" },
    { title: "Version", cell: ({ version }) => String(version) },
    { title: "Stored", cell: (market) => clock(market.stored_at) },
  ]);
}
