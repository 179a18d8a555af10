// Greeks in a desk's units. The service gives plain derivatives: per 1.0 of volatility or rate, and per year.

import { element } from "./dom.js";
import { DAYS_PER_YEAR, dateOrYears, errorText, estimate } from "./format.js";
import { card, table } from "./widgets.js";

const POINT = 0.01;
const BASIS_POINT = 1e-4;
const FINEST = 1e-4;

export const scaled = ({ value, standard_error: error }, factor) => ({
  value: value * factor,
  standard_error: error * Math.abs(factor),
});

/** Values to six digits at most, and their errors unless none reaches those digits. */
export function estimateColumns(rows) {
  const rounded = ({ value, standard_error: error }) =>
    estimate({ value, standard_error: Math.max(error, FINEST * Math.abs(value)) });
  return [
    { title: "Value", cell: (row) => (row.value ? rounded(row).value : "0") },
    rows.some(({ value, standard_error: error }) => error > 0.1 * FINEST * Math.abs(value)) && {
      title: "Std error",
      cell: (row) => errorText(row.standard_error),
    },
  ];
}

/** The names of the assets that a result's Greeks run over. An asset with no name goes by its place, counted from 1. */
export function assetNames(listed, market) {
  const all = market?.assets ?? [];
  const nameAt = (position) => all[position]?.name ?? `Asset ${Number(position) + 1}`;
  if (!listed) return all.map((_, position) => nameAt(position));
  return listed.map((name) =>
    /^\d+$/.test(name) && all[name] && all[name].name == null ? nameAt(name) : String(name),
  );
}

/**
 * Estimates, each with its `greek`, what it is `of` if there may be several, and what it is `per`. `assets` are the
 * assets' names, and `currency` is the market's own.
 */
export function deskGreeks(greeks, assets, currency = "own currency") {
  const row = (greek, of, each, factor, per) => (each ? [{ greek, of, per, ...scaled(each, factor) }] : []);
  const byAsset = (greek, estimates, ...unit) =>
    estimates.flatMap((each, position) => row(greek, assets[position] ?? `Asset ${position + 1}`, each, ...unit));
  const count = greeks.delta.length;
  const others = Object.entries(greeks.currencies ?? {});
  const byCurrency = (greek, field, ...unit) =>
    others.flatMap(([code, each]) => row(greek, code, each[field], ...unit));
  // With no asset, `vega` is that of the rates.
  const own = { rho: greeks.rho, rate_vega: greeks.rate_vega ?? greeks.vega.slice(count) };
  const rates = [[currency, own], ...others];
  const rateVegas = ([code, { rate_vega: factors }]) =>
    factors.flatMap((each, position) => {
      const of = [others.length > 0 && code, factors.length > 1 && `factor ${position + 1}`].filter(Boolean).join(" ");
      return row("Rate vega", of, each, BASIS_POINT, "bp of the model's volatility");
    });
  return [
    ...byAsset("Delta", greeks.delta, 1, "1 of spot"),
    ...byAsset("Gamma", greeks.gamma ?? [], 1, "1 of spot"),
    ...byAsset("Vega", greeks.vega.slice(0, count), POINT, "volatility point"),
    ...byCurrency("FX delta", "fx_delta", 1, "1 of FX spot"),
    ...byCurrency("FX gamma", "fx_gamma", 1, "1 of FX spot"),
    ...byCurrency("FX vega", "fx_vega", POINT, "volatility point"),
    ...rates.flatMap(rateVegas),
    ...rates.flatMap(([code, { rho }]) => row("DV01", code, rho, BASIS_POINT, "bp that rates rise")),
    ...row("Credit", null, greeks.hazard, BASIS_POINT, "bp that hazard rates rise"),
    ...row("Theta", null, greeks.theta, 1 / DAYS_PER_YEAR, "day"),
  ];
}

/** Names each row in full. What it is `of` goes unsaid if that leaves no doubt. */
export function withNames(rows) {
  const hasCurrencies = rows.some(({ greek }) => greek === "FX delta");
  const isInDoubt = (row) => hasCurrencies || rows.some((other) => other !== row && other.greek === row.greek);
  return rows.map((row) => ({ ...row, name: row.of && isInDoubt(row) ? `${row.greek}, ${row.of}` : row.greek }));
}

export function greekCards(greeks, assets, market, note = null) {
  const rows = withNames(deskGreeks(greeks, assets, market?.currency));
  const columns = [
    { title: "Greek", words: true, cell: ({ name }) => name },
    ...estimateColumns(rows),
    { title: "Per", words: true, cell: ({ per }) => element("span.muted", {}, per) },
  ];
  return [
    card("Greeks", note, table(rows, columns)),
    quoteRiskCards(greeks),
    greeks.rho_by_pillar?.length > 0 && pillarCard(greeks.rho_by_pillar, market?.valuation_date),
  ];
}

function quoteRiskCards({ dv01, vega_by_quote: vega }) {
  const vegaUnit = ({ field }) => (field.endsWith("model.volatility") ? BASIS_POINT : POINT);
  return [
    quoteCard("DV01 by quote", "per bp that the quote rises", dv01, () => 1),
    quoteCard("Vega by quote", "per volatility point, or per bp of a swaption's normal volatility", vega, vegaUnit),
  ];
}

function quoteCard(title, note, risks, unitOf) {
  const columns = [
    { title: "Quotes", words: true, cell: ({ field }) => field.replace(/^market\./, "") },
    { title: "Quote", words: true, cell: ({ quote }) => quote },
  ];
  const rows = risks?.map((risk) => ({ ...risk, ...scaled(risk, unitOf(risk)) }));
  return rows?.length > 0 && card(title, note, table(rows, [...columns, ...estimateColumns(rows)]));
}

function pillarCard(pillars, valuationDate) {
  const columns = [
    { title: "Curve", words: true, cell: ({ curve }) => curve },
    { title: "Pillar", cell: ({ time }) => (Number.isInteger(time) ? `${time}Y` : dateOrYears(valuationDate, time)) },
  ];
  const rows = pillars.map((pillar) => ({ ...pillar, ...scaled(pillar, BASIS_POINT) }));
  return card("DV01 by pillar", "per bp that the zero rate rises", table(rows, [...columns, ...estimateColumns(rows)]));
}
