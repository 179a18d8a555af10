// The result of an exposure request.

import { calibrationCards } from "./calibration-view.js";
import { cvaFigure, exposureFigure } from "./figures.js";
import { columnOf, estimate, fixed, pfeName, priceOf, years } from "./format.js";
import { assetNames, greekCards } from "./greeks-view.js";
import { chart } from "./plot.js";
import { runTile, seriesColumn } from "./price-view.js";
import { card, table, tile, tiles, warningNotices } from "./widgets.js";

const CONVENTIONS =
  "Expected exposures are discounted to today; PFE and Basel's effective EE are not. What is owed is drawn below zero.";
const ESTIMATES = {
  cva: "CVA",
  incremental_cva: "Incremental CVA",
  dva: "DVA",
  funding_cost: "Funding cost",
  funding_benefit: "Funding benefit",
  effective_expected_positive_exposure: "Effective EPE",
};
const FIT_STATUS = { reused: "Reused", trained: "Trained", none: "None needed" };

export function exposureView(result, { market }) {
  const { dates, times, pfe, trades, fits } = result;
  const profile = card(
    "Exposure profile",
    CONVENTIONS,
    chart("Exposure by date", () => exposureFigure(result)),
  );
  const peak = pfe.reduce((highest, value, index) => (value > pfe[highest] ? index : highest), 0);
  const when = dates ? `on ${dates[peak]}` : `at ${fixed(times[peak], 2)} years`;
  return [
    warningNotices(result.warnings),
    tiles(
      estimateTile("Value", priceOf(result)),
      Object.entries(ESTIMATES).map(([field, label]) => result[field] && estimateTile(label, estimate(result[field]))),
      tile(`Peak ${pfeName(result)}`, columnOf(pfe)(pfe[peak]), when),
      runTile(result),
    ),
    wide(profile),
    wide(card("Exposure by date", null, profileTable(result))),
    result.cva_by_time &&
      card(
        "CVA by date",
        "The expected loss from a default by each date.",
        chart("CVA by date", () => cvaFigure(result)),
      ),
    result.cva_greeks && greekCards(result.cva_greeks, assetNames(null, market), market, "of the CVA"),
    trades && card("Trades", "A share is the trade's value on the paths where the set is exposed.", shareTable(trades)),
    fits && card("Stored fits", `${fixed(fits.reused)} reused, ${fixed(fits.trained)} trained.`, fitTable(fits.trades)),
    result.calibration && calibrationCards(result.calibration),
  ];
}

const estimateTile = (label, { value, error }) =>
  tile(label, value, error === "0" ? "no sampling error" : `± ${error} standard error`);

function wide(section) {
  section.classList.add("wide");
  return section;
}

function shareTable(trades) {
  const withError = (title, field) => {
    const write = columnOf(trades.map((trade) => trade[field].value));
    return [
      { title, cell: (trade) => write(trade[field].value) },
      { title: "±", cell: (trade) => write(trade[field].standard_error) },
    ];
  };
  return table(trades, [
    { title: "Trade", words: true, cell: (trade, index) => trade.id ?? `trades.${index}` },
    ...withError("Value", "price"),
    ...(trades[0].cva ? withError("CVA share", "cva") : []),
  ]);
}

function fitTable(fits) {
  return table(fits, [
    { title: "Key", words: true, cell: (fit) => fit.instrument_key },
    { title: "Fit", words: true, cell: (fit) => FIT_STATUS[fit.status] + (fit.stored ? " and stored" : "") },
    { title: "Why", words: true, cell: (fit) => fit.reason ?? "" },
  ]);
}

function profileTable(result) {
  const withError = (title, field) => {
    const errors = result[`${field}_error`];
    const write = columnOf(result[field]);
    return [seriesColumn(title, result[field]), { title: "±", cell: (_, index) => write(errors[index]) }];
  };
  return table(result.times, [
    result.dates && { title: "Date", cell: (_, index) => result.dates[index] },
    { title: "Years", cell: years },
    ...withError("Expected exposure", "expected_exposure"),
    ...withError("Expected negative", "expected_negative_exposure"),
    ...withError(pfeName(result), "pfe"),
    result.effective_expected_exposure && seriesColumn("Effective EE", result.effective_expected_exposure),
    result.cva_by_time && seriesColumn("CVA part", result.cva_by_time),
  ]);
}
