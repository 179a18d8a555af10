// Scenarios as a table, with a chart of those that form a ladder.

import { element } from "./dom.js";
import { ladderFigure } from "./figures.js";
import { errorText, estimate, signed } from "./format.js";
import { chart } from "./plot.js";
import { card, table, wide } from "./widgets.js";

/** For each kind of shift: how many of the desk's units make 1.0, and the axis. */
export const SHIFTS = {
  spot: { label: "Spot", unit: "%", perUnit: 100, axis: { title: "Spot", ticksuffix: "%" } },
  volatility: { label: "Volatility", unit: "points", perUnit: 100, axis: { title: "Volatility, points" } },
  rate: { label: "Rates", unit: "bp", perUnit: 1e4, axis: { title: "Rates, bp" } },
  days: { label: "Time", unit: "days", perUnit: 1, axis: { title: "Days forward" } },
};

/** `{kind, of, size}` if a scenario moves one thing only. */
function moveOf({ shift }) {
  const moves = Object.entries(shift ?? {}).flatMap(([kind, size]) =>
    typeof size === "object"
      ? Object.entries(size ?? {}).map(([of, each]) => ({ kind, of, size: each }))
      : { kind, size },
  );
  return moves.length === 1 && moves[0].kind in SHIFTS ? moves[0] : null;
}

/** A ladder's rungs come last, so the chart is of whatever the last scenario moves. */
function ladderChart(scenarios) {
  const last = moveOf(scenarios.at(-1));
  const rungs = scenarios
    .map((scenario) => ({ ...moveOf(scenario), change: scenario.change }))
    .filter(({ kind, of }) => last && kind === last.kind && of === last.of)
    .sort((one, other) => one.size - other.size);
  if (rungs.length < 3) return null;
  const { label, perUnit, axis } = SHIFTS[last.kind];
  const shifts = rungs.map(({ size }) => Number((size * perUnit).toPrecision(10)));
  return chart(`The change in value by ${label.toLowerCase()}`, () =>
    ladderFigure(
      shifts,
      rungs.map(({ change }) => change),
      axis,
    ),
  );
}

/** Writes estimates to the decimals of the least precise, so that they line up. */
export function alignedWriter(estimates) {
  const roughest = estimates.reduce((most, each) => Math.max(most, each.standard_error), 0);
  const largest = estimates.reduce((most, each) => Math.max(most, Math.abs(each.value)), 0);
  return estimate({ value: largest, standard_error: roughest }).write;
}

export const gainOrLoss = (text) => element(text.startsWith("-") ? "span.failure" : "span", {}, signed(text));

export function scenarioParts(scenarios, valueTitle) {
  const write = alignedWriter(scenarios.flatMap(({ price, change }) => [price, change]));
  const rows = table(scenarios, [
    { title: "Scenario", words: true, cell: ({ name }) => name },
    { title: valueTitle, cell: ({ price }) => write(price.value) },
    { title: "Change", cell: ({ change }) => gainOrLoss(write(change.value)) },
    scenarios.some(({ change }) => change.standard_error) && {
      title: "Std error",
      cell: ({ change }) => errorText(change.standard_error),
    },
  ]);
  return element("div.side-by-side", {}, ladderChart(scenarios), rows);
}

export const scenariosCard = (...parts) => wide(card("Scenarios", "on common paths", scenarioParts(...parts)));
