// The result of a batch: a row for each trade, any of which opens in full.

import { button, element, fill } from "./dom.js";
import { fixed, priceOf } from "./format.js";
import { priceView } from "./price-view.js";
import { card, problemNotice, table, tile, tiles } from "./widgets.js";

const PAGE_ROWS = 200;

const needsAttention = ({ result, error }) => Boolean(error) || result.warnings.length > 0;
const tradeName = ({ result, position }) => result?.instrument_key ?? `Request ${position}`;

export function batchView({ results }) {
  const trades = results.map((item, position) => ({ ...item, position }));
  const failed = trades.filter((trade) => trade.error).length;
  const opened = element("div.stack", { tabIndex: -1 });

  function open(trade) {
    const content = trade.error ? problemNotice(trade.error) : priceView(trade.result);
    fill(opened, element("h2", {}, tradeName(trade)), content).focus();
  }

  return [
    tiles(
      tile("Priced", `${fixed(trades.length - failed)} of ${fixed(trades.length)}`),
      tile("Failed", element(failed ? "span.failure" : "span", {}, fixed(failed))),
      tile("With warnings", fixed(trades.filter(needsAttention).length - failed)),
    ),
    card("Trades", "in the order sent; select one for its details", pagedTrades(trades, open)),
    opened,
  ];
}

function pagedTrades(trades, open) {
  const page = element("div.trades");
  const range = element("span.muted");
  const onlyAttention = element("input", { type: "checkbox", onchange: () => show(0) });
  const previous = button("button.small", "Previous", () => show(first - PAGE_ROWS));
  const next = button("button.small", "Next", () => show(first + PAGE_ROWS));
  let first;

  function show(from) {
    const chosen = onlyAttention.checked ? trades.filter(needsAttention) : trades;
    const rows = chosen.slice(from, from + PAGE_ROWS);
    first = from;
    previous.disabled = from === 0;
    next.disabled = from + PAGE_ROWS >= chosen.length;
    previous.hidden = next.hidden = chosen.length <= PAGE_ROWS;
    fill(range, rows.length ? `${fixed(from + 1)} to ${fixed(from + rows.length)} of ${fixed(chosen.length)}` : "None");
    fill(page, tradeTable(rows, open));
  }

  show(0);
  const filter = element("label", {}, onlyAttention, "Only failures and warnings");
  return [element("div.batch-tools", {}, filter, range, previous, next), page];
}

function tradeTable(trades, open) {
  const priced = (cell) => (trade) => (trade.result ? cell(trade.result) : "–");
  return table(trades, [
    { title: "#", cell: (trade) => String(trade.position) },
    { title: "Instrument", words: true, cell: (trade) => button("button.link", tradeName(trade), () => open(trade)) },
    { title: "Price", cell: ({ result }) => (result ? priceOf(result).value : element("span.failure", {}, "failed")) },
    { title: "Std error", cell: priced((result) => priceOf(result).error) },
    { title: "Start", cell: priced((result) => (result.warm_start.used ? "warm" : "cold")) },
    { title: "Notes", words: true, cell: notes },
  ]);
}

function notes({ result, error }) {
  return error ? element("span.failure", {}, error.detail) : element("span.warning", {}, result.warnings.join(" "));
}
