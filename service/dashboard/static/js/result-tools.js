// What can be done with a result: a ladder, the same trades in another market, and the change between two markets.

import { ApiError, repriceJob, submitJob } from "./api.js";
import { button, element, newId } from "./dom.js";
import { jobAddress } from "./job.js";
import { isObject, without } from "./json-value.js";
import { ladderTool } from "./ladder.js";
import { marketChoice } from "./market-choice.js";
import { action, alertRegion } from "./widgets.js";

const AS_PRICED = "As priced here";
const NO_MARKET = { title: "No market", detail: "Choose a stored market." };

const openJob = ({ id }) => location.assign(jobAddress(id));

function repriceTool({ job }) {
  const problem = alertRegion();
  const market = marketChoice("Market", { own: AS_PRICED });
  const run = async () => openJob(await repriceJob(job.id, { market: await market.chosen() }));
  return [element("div.tool-row", {}, market.node, action("button", "Reprice", problem, run)), problem];
}

function explainTool({ job, request }) {
  const problem = alertRegion();
  const from = marketChoice("From", { own: request.market && AS_PRICED });
  const to = marketChoice("To", { preferred: job?.markets?.[0]?.name });
  const terms = (trade) => (isObject(trade) ? without(trade, "market", "outputs", "scenarios", "ladder") : trade);
  const run = async () => {
    const markets = { from_market: (await from.chosen()) ?? request.market, to_market: await to.chosen() };
    if (!markets.from_market || !markets.to_market) throw new ApiError(NO_MARKET);
    openJob(
      await submitJob({
        requests: (request.requests ?? [request]).map(terms),
        simulation: request.simulation,
        ...markets,
      }),
    );
  };
  return [element("div.tool-row", {}, from.node, to.node, action("button", "Explain", problem, run)), problem];
}

/** `context` has the `request`, its `market`, and the `job` if it ran as one. Each tool is built when first opened. */
export function resultTools(kind, context) {
  const isOfTrades = kind === "price" || kind === "batch";
  const tools = [
    isOfTrades && ["Ladder", ladderTool],
    context.job && kind !== "explain" && ["Another market", repriceTool],
    isOfTrades && ["Explain a change", explainTool],
  ].filter(Boolean);
  const panels = tools.map(([title]) => element("section.card.stack", { id: newId(), ariaLabel: title, hidden: true }));
  const toggles = tools.map(([title, build], position) => {
    const toggle = button("button.toggle", title, () => {
      const panel = panels[position];
      if (!panel.firstChild) panel.append(...build(context));
      const opens = panel.hidden;
      panels.forEach((each, place) => {
        each.hidden = !(opens && each === panel);
        toggles[place].ariaExpanded = !each.hidden;
      });
    });
    toggle.ariaExpanded = false;
    toggle.setAttribute("aria-controls", panels[position].id);
    return toggle;
  });
  return tools.length > 0 && [element("div.tool-row", { role: "group", ariaLabel: "Tools" }, toggles), panels];
}
