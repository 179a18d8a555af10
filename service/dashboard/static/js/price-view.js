// The result of a price request.

import { calibrationCards, quoteRiskCards } from "./calibration-view.js";
import { cashFlowCards } from "./cash-flows-view.js";
import { element } from "./dom.js";
import { boundaryFigure, convergenceFigure, probabilityFigure, volumeFigure } from "./figures.js";
import { columnOf, duration, estimate, fixed, percent, priceOf, years } from "./format.js";
import { chart } from "./plot.js";
import { card, folded, table, tile, tiles, warningNotices } from "./widgets.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

export function priceView(result) {
  const { convergence, greeks, bounds, exercise } = result;
  const name = result.instrument_key ?? "Price";
  return [
    warningNotices(result.warnings),
    tiles(priceTiles(result), runTile(result), warmStartTile(result.warm_start)),
    element(
      "div.cards",
      {},
      convergence.length > 0 && convergenceCard(() => convergenceFigure(convergence, name)),
      greeks && greeksCard(greeks),
      greeks && quoteRiskCards(greeks),
      greeks?.rho_by_pillar?.length > 0 && pillarCard(greeks.rho_by_pillar),
      exercise && exerciseCards(exercise),
      bounds && boundsCard(bounds),
    ),
    result.calibration && calibrationCards(result.calibration),
    result.cash_flows && cashFlowCards(result.cash_flows),
    exercise && folded("Exercise by date", () => exerciseTable(exercise)),
  ];
}

export function convergenceCard(figure) {
  return card("Convergence", null, chart("The running price inside its 95% confidence band", figure));
}

export function runTile(result) {
  const note = `${fixed(result.paths)} paths · seed ${result.seed}`;
  return tile("Time", duration(result.elapsed_seconds), note);
}

function priceTiles(result) {
  const { value, error, write } = priceOf(result);
  const [low, high] = result.confidence_interval.map(write);
  const isBond = result.accrued != null;
  return [
    tile(isBond ? "Dirty price" : "Price", value, `± ${error} standard error`),
    isBond && tile("Clean price", write(result.price - result.accrued), `accrued ${write(result.accrued)}`),
    tile("95% interval", `${low} to ${high}`, result.bias_estimate ? "with the estimated bias" : "sampling error only"),
  ];
}

function warmStartTile({ used, valuation_date: date, reason, stored }) {
  const notes = [used && `From the coefficients of ${date}.`, reason, stored && "Stored for later runs."];
  return tile("Start", used ? "Warm" : "Cold", notes.filter(Boolean).join(" "));
}

const ESTIMATE_COLUMNS = [
  { title: "Value", cell: (row) => estimate(row).value },
  { title: "Std error", cell: (row) => estimate(row).error },
];

function namedEstimates(title, rows) {
  return table(rows, [{ title, words: true, cell: (row) => row.name }, ...ESTIMATE_COLUMNS]);
}

function greeksCard(greeks) {
  const rows = ["Delta", "Gamma", "Vega", "Rho", "Theta"].flatMap((greek) => {
    const estimates = [greeks[greek.toLowerCase()] ?? []].flat();
    return estimates.map((each, asset) => ({
      ...each,
      name: estimates.length > 1 ? `${greek}, asset ${asset}` : greek,
    }));
  });
  return card("Greeks", "per 1.0 of spot, volatility or rate; theta per year", namedEstimates("Greek", rows));
}

function pillarCard(pillars) {
  const columns = [
    { title: "Curve", words: true, cell: (pillar) => pillar.curve },
    { title: "Years", cell: (pillar) => years(pillar.time) },
  ];
  return card("Rho by pillar", "per 1.0 of the zero rate", table(pillars, [...columns, ...ESTIMATE_COLUMNS]));
}

function boundsCard({ lower, upper, note }) {
  const gap = estimate(upper).write(upper.value - lower.value);
  const rows = [
    { ...lower, name: "Lower" },
    { ...upper, name: "Upper" },
  ];
  return card("Bounds", `gap ${gap}`, namedEstimates("Bound", rows), note && element("p.muted", {}, note));
}

function exerciseCards(exercise) {
  const { boundary, probability, expected_volume: volume } = exercise;
  const chartCard = (title, note, figure) =>
    card(
      title,
      note,
      chart(`${title} by date`, () => figure(exercise)),
    );
  // A swing is exercised many times, so its probabilities do not add up to anything.
  const overall = volume ? "on each date" : `${percent(sum(probability), 1)} over all dates`;
  return [
    boundary?.some((level) => level !== null) &&
      chartCard("Exercise boundary", "where exercise begins", boundaryFigure),
    volume && chartCard("Expected volume", `${columnOf([sum(volume)])(sum(volume))} in total`, volumeFigure),
    chartCard("Exercise probability", overall, probabilityFigure),
  ];
}

/** A table column of the values that go with each time, or nothing if there are none. */
export function seriesColumn(title, values) {
  const write = values && columnOf(values);
  return values && { title, cell: (_, index) => write(values[index]) };
}

function exerciseTable({ times, probability, boundary, expected_volume: volume }) {
  return table(times, [
    { title: "Years", cell: years },
    { title: "Probability", cell: (_, index) => percent(probability[index], 2) },
    seriesColumn("Boundary", boundary),
    seriesColumn("Expected volume", volume),
  ]);
}
