// Runs a ladder on a trade or a book, and shows it in place.

import { cancelJob, submitJob } from "./api.js";
import { element, fill } from "./dom.js";
import { timesTenTo } from "./form/typed.js";
import { finishedJob } from "./job.js";
import { isObject, without } from "./json-value.js";
import { scenarioParts, SHIFTS } from "./scenarios-view.js";
import { totalNotices, tradeName } from "./trade-table.js";
import { action, alertRegion, labelled, select, warningNotices } from "./widgets.js";

const MOST_WARNINGS = 5;
// From, to and rungs, in the desk's units. They last while the page does, so that a nudge does not reset them.
const ranges = { spot: [-20, 20, 11], volatility: [-10, 10, 5], rate: [-100, 100, 9], days: [0, 30, 7] };
const RATE_VOLATILITY = { label: "Normal volatility", unit: "bp", perUnit: 1e4, range: [-20, 20, 5] };

function ladderRequest(request, ladder) {
  const bare = (each) => (isObject(each) ? without(each, "outputs", "scenarios", "ladder", "source") : each);
  // A ladder is not the day's price, so it stores nothing under a key.
  const reading = ({ simulation }) => ({
    ...simulation,
    warm_start: simulation?.warm_start === "off" ? "off" : "read_only",
  });
  const item = (each) => (each?.simulation ? { ...bare(each), simulation: reading(each) } : bare(each));
  return {
    ...bare(request),
    ...(request.requests && { requests: request.requests.map(item) }),
    simulation: reading(request),
    ladder,
  };
}

/** What a shift can be confined to. */
function namesFor(kind, market = {}) {
  const others = Object.keys(market.currencies ?? {});
  if (kind === "rate") return [market.currency, ...others, ...Object.keys(market.indices ?? {})].filter(Boolean);
  return kind === "days" ? [] : [...(market.assets ?? []).map(({ name }) => name).filter(Boolean), ...others];
}

export function ladderTool({ request, market }) {
  const hasSpots = !market || market.assets?.length > 0 || namesFor("spot", market).length > 0;
  const kinds = Object.keys(SHIFTS).filter((kind) => hasSpots || kind !== "spot");
  const shiftOf = (kind) =>
    kind === "volatility" && !hasSpots ? RATE_VOLATILITY : { ...SHIFTS[kind], range: ranges[kind] };
  const problem = alertRegion();
  const outcome = element("div.stack");
  const limits = element("div.contents");
  const shift = select(
    kinds.map((kind) => [kind, shiftOf(kind).label]),
    hasSpots ? "spot" : "rate",
    showLimits,
  );
  let moved;

  function showLimits() {
    const { unit, range } = shiftOf(shift.chosen());
    const names = namesFor(shift.chosen(), market);
    moved = select([[undefined, "All"], ...names.map((name) => [name, name])]);
    const number = (label, place, properties) => {
      const input = element("input", {
        type: "number",
        step: "any",
        required: true,
        value: range[place],
        ...properties,
      });
      input.oninput = () => (range[place] = input.valueAsNumber);
      return labelled(label, input);
    };
    fill(
      limits,
      names.length > 1 && labelled("Of", moved),
      number(`From, ${unit}`, 0),
      number(`To, ${unit}`, 1),
      number("Rungs", 2, { step: 1, min: 2 }),
    );
  }

  async function run() {
    if (![...limits.querySelectorAll("input")].every((input) => input.reportValidity())) return;
    const { perUnit, range } = shiftOf(shift.chosen());
    const [from, to] = range.map((size) => timesTenTo(size, -Math.log10(perUnit)));
    const ladder = { shift: shift.chosen(), from, to, steps: range[2], of: moved.chosen() };
    fill(outcome);
    const { id } = await submitJob(ladderRequest(request, ladder));
    const progress = element("progress", { ariaLabel: "Progress of the ladder" });
    fill(
      outcome,
      element(
        "div.tool-row",
        {},
        progress,
        action("button.small.danger", "Cancel", problem, () => cancelJob(id)),
      ),
    );
    try {
      const { result } = await finishedJob(id, (job) => (progress.value = job.progress));
      fill(outcome, result && outcomeOf(result));
    } finally {
      progress.parentElement.remove();
    }
  }

  showLimits();
  return [
    element("div.tool-row", {}, labelled("Shift", shift), limits, action("button", "Run ladder", problem, run)),
    problem,
    outcome,
  ];
}

function outcomeOf(result) {
  const { scenarios, warnings } = result.total ?? result;
  const trades = result.results?.map((item, position) => ({ ...item, position })) ?? [];
  const doubts = trades.flatMap((trade) =>
    (trade.result?.warnings ?? []).map((warning) => `${tradeName(trade)}: ${warning}`),
  );
  return [
    totalNotices(trades, warnings),
    warningNotices(doubts.slice(0, MOST_WARNINGS)),
    doubts.length > MOST_WARNINGS && warningNotices([`${doubts.length - MOST_WARNINGS} more are in the ladder's job.`]),
    scenarios?.length > 0 && scenarioParts(scenarios, result.total ? "Value" : "Price"),
  ];
}
