// The result of a batch: the book's totals, and a row for each trade, any of which opens in full.

import { element, fill } from "./dom.js";
import { columnOf, errorText, estimate, fixed, inFull, priceOf } from "./format.js";
import { assetNames, deskGreeks, greekCards } from "./greeks-view.js";
import { errorNote, priceView } from "./price-view.js";
import { scenariosCard } from "./scenarios-view.js";
import { needsAttention, totalNotices, tradeName, tradeTable, wordColumn } from "./trade-table.js";
import { card, problemNotice, tile, tiles } from "./widgets.js";

const GREEK_COLUMNS = ["Delta", "Gamma", "Vega", "FX delta", "FX vega", "Rate vega", "DV01", "Theta"];
const IN_UNITS_OF_AN_ASSET = ["Delta", "Gamma", "FX delta"];

/** `request` is the batch that was sent and `market` its shared one. Either may be unknown. */
export function bookView({ results, total }, { request, market } = {}, tools = null) {
  const trades = results.map((item, position) => {
    const own = request?.requests[position]?.market ?? market;
    const assets = assetNames(item.result?.assets, own);
    const greeks = item.result?.greeks && deskGreeks(item.result.greeks, assets);
    return { ...item, position, market: own, assets, greeks };
  });
  const failed = trades.filter((trade) => trade.error).length;
  const warned = trades.filter(needsAttention).length - failed;
  const assets = assetNames(total?.assets, market);
  const opened = element("div.stack", { tabIndex: -1 });

  function open(trade) {
    const content = trade.error ? problemNotice(trade.error) : priceView(trade.result, trade);
    fill(opened, element("h2", {}, tradeName(trade)), content).focus();
  }

  const note = "values and Greeks are for the quantity held; select a trade for its details";
  return [
    totalNotices(trades, total?.warnings ?? []),
    tiles(
      total && tile("Book value", estimate(total.price).value, errorNote(total.price, total.currency)),
      tile("Priced", `${fixed(trades.length - failed)} of ${fixed(trades.length)}`),
      failed > 0 && tile("Failed", element("span.failure", {}, fixed(failed))),
      warned > 0 && tile("With warnings", element("span.warning", {}, fixed(warned))),
    ),
    tools,
    card("Trades", note, tradeTable(trades, figureColumns(trades, total, assets), open)),
    opened,
    element(
      "div.cards",
      {},
      total?.greeks && greekCards(total.greeks, assets, market, "of the whole book"),
      total?.scenarios?.length > 0 && scenariosCard(total.scenarios, "Value"),
    ),
  ];
}

/** A Greek over all assets or currencies. Deltas and gammas of different ones cannot be added. */
function summed(rows, greek) {
  const values = rows?.filter((row) => row.greek === greek).map(({ value }) => value) ?? [];
  if (values.length === 0 || (values.length > 1 && IN_UNITS_OF_AN_ASSET.includes(greek))) return undefined;
  return values.reduce((sum, value) => sum + value);
}

function figureColumns(trades, total, assets) {
  const totalGreeks = total?.greeks && deskGreeks(total.greeks, assets);
  const held = (trade, perUnit) => (perUnit === undefined ? undefined : (trade.quantity ?? 1) * perUnit);
  const column = (title, key, sum, otherwise = () => "–") => {
    const write = columnOf([...trades.map(key), sum]);
    const cell = (trade) => (key(trade) === undefined ? otherwise(trade) : write(key(trade)));
    return { title, key, cell, total: sum !== undefined && write(sum) };
  };
  const has = (greek) => (trade) => trade.greeks?.some((row) => row.greek === greek);
  const greekColumn = (greek) =>
    trades.some(has(greek)) &&
    column(
      greek,
      (trade) => held(trade, summed(trade.greeks, greek)),
      summed(totalGreeks, greek),
      (trade) => (has(greek)(trade) ? "several" : "–"),
    );
  const failed = element("span.failure", {}, "failed");
  return [
    wordColumn("On", trades, underlyings),
    trades.some(({ quantity }) => quantity != null) && {
      title: "Quantity",
      key: ({ quantity }) => quantity ?? 1,
      cell: ({ quantity }) => inFull(quantity ?? 1),
    },
    {
      title: "Price",
      key: ({ result }) => result?.price,
      cell: ({ result }) => (result ? priceOf(result).value : failed.cloneNode(true)),
    },
    column("Value", (trade) => held(trade, trade.result?.price), total?.price.value),
    errorColumn(trades, total),
    ...GREEK_COLUMNS.map(greekColumn),
  ];
}

/** The assets that a trade names, and the other currencies that it has risk in. */
function underlyings({ asset, market, result }) {
  const names = [...assetNames([asset ?? []].flat(), market), ...Object.keys(result?.greeks?.currencies ?? {})];
  return names.join(", ") || undefined;
}

function errorColumn(trades, total) {
  const key = ({ result, quantity }) => result && Math.abs(quantity ?? 1) * result.standard_error;
  return (
    trades.some(key) && {
      title: "Std error",
      key,
      cell: (trade) => errorText(key(trade)),
      total: total && errorText(total.price.standard_error),
    }
  );
}
