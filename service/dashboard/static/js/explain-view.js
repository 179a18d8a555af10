// The change in a book's value between two markets, by cause.

import { element } from "./dom.js";
import { waterfallFigure } from "./figures.js";
import { counted, estimate, signed } from "./format.js";
import { chart } from "./plot.js";
import { errorNote } from "./price-view.js";
import { alignedWriter, gainOrLoss } from "./scenarios-view.js";
import { totalNotices, tradeTable } from "./trade-table.js";
import { card, table, tile, tiles } from "./widgets.js";

const PARTS = {
  time: "Time",
  spot: "Spot",
  volatility: "Volatility",
  rates: "Rates",
  unexplained: "Unexplained",
  change: "Change",
};

const marketNote = (market) => market && `${market.name}, version ${market.version}`;

export function explainView({ results, total, days, from_market: from, to_market: to }) {
  const trades = results.map((item, position) => ({ ...item, position }));
  const parts = Object.entries(PARTS).map(([field, name]) => [name, total[field]]);
  const write = alignedWriter(parts.map(([, part]) => part));
  const causes = table(parts.slice(0, -1), [
    { title: "Cause", words: true, cell: ([name]) => name, total: "Change" },
    { title: "Value", cell: ([, part]) => gainOrLoss(write(part.value)), total: gainOrLoss(write(total.change.value)) },
    total.change.standard_error > 0 && {
      title: "Std error",
      cell: ([, part]) => write(part.standard_error),
      total: write(total.change.standard_error),
    },
  ]);
  const column = ([field, title]) => ({
    title,
    key: ({ result }) => result?.[field].value,
    cell: ({ result }) => (result ? write(result[field].value) : "–"),
    total: write(total[field].value),
  });
  return [
    totalNotices(trades, total.warnings),
    tiles(
      tile("Change", signed(estimate(total.change).value), errorNote(total.change)),
      tile("Before", estimate(total.start).value, marketNote(from)),
      tile("After", estimate(total.end).value, marketNote(to)),
      tile("Time passed", counted(days, "day")),
    ),
    card(
      "Causes",
      null,
      element(
        "div.side-by-side",
        {},
        chart("The change by cause", () => waterfallFigure(parts)),
        causes,
      ),
    ),
    card(
      "Trades",
      "for the quantity held",
      tradeTable(trades, Object.entries({ start: "Before", end: "After", ...PARTS }).map(column)),
    ),
  ];
}
