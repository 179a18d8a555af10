// The result of an exposure request.

import { calibrationCards } from "./calibration-view.js";
import { exposureFigure } from "./figures.js";
import { columnOf, estimate, fixed, pfeName, priceOf, years } from "./format.js";
import { chart } from "./plot.js";
import { runTile, seriesColumn } from "./price-view.js";
import { card, table, tile, tiles, warningNotices } from "./widgets.js";

const CONVENTIONS = "Expected exposures are discounted to today and PFE is not. What is owed is drawn below zero.";

export function exposureView(result) {
  const { cva, dva, times, pfe } = result;
  const profile = card(
    "Exposure profile",
    CONVENTIONS,
    chart("Exposure by date", () => exposureFigure(result)),
  );
  profile.classList.add("wide");
  const peak = pfe.reduce((highest, value, index) => (value > pfe[highest] ? index : highest), 0);
  return [
    warningNotices(result.warnings),
    tiles(
      estimateTile("Value", priceOf(result)),
      cva && estimateTile("CVA", estimate(cva)),
      dva && estimateTile("DVA", estimate(dva)),
      tile(`Peak ${pfeName(result)}`, columnOf(pfe)(pfe[peak]), `at ${fixed(times[peak], 2)} years`),
      runTile(result),
    ),
    profile,
    card("Exposure by date", null, profileTable(result)),
    result.calibration && calibrationCards(result.calibration),
  ];
}

const estimateTile = (label, { value, error }) => tile(label, value, `± ${error} standard error`);

function profileTable(result) {
  const withError = (title, field) => {
    const errors = result[`${field}_error`];
    const write = columnOf(result[field]);
    return [seriesColumn(title, result[field]), { title: "±", cell: (_, index) => write(errors[index]) }];
  };
  return table(result.times, [
    { title: "Years", cell: years },
    ...withError("Expected exposure", "expected_exposure"),
    ...withError("Expected negative", "expected_negative_exposure"),
    ...withError(pfeName(result), "pfe"),
  ]);
}
