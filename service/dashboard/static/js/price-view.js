// The result of a price request.

import { calibrationCards } from "./calibration-view.js";
import { cashFlowCards } from "./cash-flows-view.js";
import { element } from "./dom.js";
import { exerciseCards, foldedExerciseTable } from "./exercise-view.js";
import { convergenceFigure } from "./figures.js";
import { duration, estimate, fixed, inFull, priceOf } from "./format.js";
import { assetNames, estimateColumns, greekCards } from "./greeks-view.js";
import { chart } from "./plot.js";
import { scenariosCard } from "./scenarios-view.js";
import { card, table, tile, tiles, warningNotices } from "./widgets.js";

export { seriesColumn } from "./exercise-view.js";

/** A price of 0 with a warning may only mean that no path paid, and then the paths matter. */
const isExact = (result) => result.standard_error === 0 && !(result.price === 0 && result.warnings.length > 0);

export function errorNote(each, currency) {
  const error = each.standard_error ? `± ${estimate(each).error} standard error` : "no sampling error";
  return currency ? `${currency} · ${error}` : error;
}

/** `market` gives dates and the assets' names, and may be unknown. `tools` stand below the first figures. */
export function priceView(result, { market } = {}, tools = null) {
  const { convergence, greeks, bounds, exercise, exercise_now: isExercisedNow } = result;
  const valuationDate = market?.valuation_date;
  const hasConverged = convergence.length > 0 && !isExact(result) && !isExercisedNow;
  return [
    warningNotices(result.warnings),
    tiles(
      priceTiles(result, market?.currency),
      isExercisedNow != null && decisionTile(isExercisedNow),
      !isExact(result) && [runTile(result), result.instrument_key && warmStartTile(result.warm_start)],
    ),
    tools,
    element(
      "div.cards",
      {},
      greeks && greekCards(greeks, assetNames(result.assets, market), market, result.value && "of one unit"),
      result.scenarios?.length > 0 && scenariosCard(result.scenarios, "Price"),
      exercise && !isExercisedNow && exerciseCards(exercise, valuationDate),
      bounds && boundsCard(bounds),
      hasConverged && convergenceCard(() => convergenceFigure(convergence, result.instrument_key ?? "Price")),
    ),
    result.calibration && calibrationCards(result.calibration),
    result.cash_flows && cashFlowCards(result.cash_flows),
    exercise && !isExercisedNow && foldedExerciseTable(exercise, valuationDate),
  ];
}

export function convergenceCard(figure) {
  return card("Convergence", null, chart("The running price inside its 95% confidence band", figure));
}

export function runTile(result) {
  const note = `${fixed(result.paths)} paths · seed ${JSON.stringify(result.seed)}`;
  return tile("Time", duration(result.elapsed_seconds), note);
}

function priceTiles(result, currency) {
  const { value, write } = priceOf(result);
  const [low, high] = result.confidence_interval.map(write);
  const isBond = result.accrued != null;
  return [
    tile(isBond ? "Dirty price" : "Price", value, errorNote({ ...result, value: result.price }, currency)),
    isBond && tile("Clean price", write(result.price - result.accrued), `accrued ${write(result.accrued)}`),
    result.value && tile("Position", estimate(result.value).value, `${inFull(result.quantity)} held`),
    low !== high &&
      tile(
        "95% interval",
        `${low} to ${high}`,
        result.bias_estimate ? "with the estimated bias" : "sampling error only",
      ),
  ];
}

function decisionTile(isExercisedNow) {
  if (isExercisedNow) return tile("Today", element("span.warning", {}, "Exercise now"), "waiting is worth no more");
  return tile("Today", "Hold", "worth more than exercising");
}

function warmStartTile({ used, valuation_date: date, reason, stored }) {
  const notes = [used && `From the coefficients of ${date}.`, reason, stored && "Stored for later runs."];
  return tile("Start", used ? "Warm" : "Cold", notes.filter(Boolean).join(" "));
}

function boundsCard({ lower, upper, note }) {
  const gap = estimate(upper).write(upper.value - lower.value);
  const rows = [
    { ...lower, name: "Lower" },
    { ...upper, name: "Upper" },
  ];
  const columns = [{ title: "Bound", words: true, cell: ({ name }) => name }, ...estimateColumns(rows)];
  return card("Bounds", `gap ${gap}`, table(rows, columns), note && element("p.muted", {}, note));
}
