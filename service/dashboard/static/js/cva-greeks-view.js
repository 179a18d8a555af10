// The CVA's Greeks in a desk's units. The service gives plain derivatives, and `dv01` per basis point.

import { estimate, years } from "./format.js";
import { card, table } from "./widgets.js";

const POINT = 0.01;
const BASIS_POINT = 1e-4;

// Each field's name, what it is scaled by and is then per, and what it lists if it is a list.
const GREEKS = {
  delta: ["Delta", 1, "1 of spot", "asset"],
  vega: ["Vega", POINT, "volatility point", "asset"],
  fx_delta: ["FX delta", 1, "1 of FX spot"],
  fx_vega: ["FX vega", POINT, "volatility point"],
  rho: ["DV01", BASIS_POINT, "bp that rates rise"],
  rate_vega: ["Rate vega", BASIS_POINT, "bp of the model's volatility", "factor"],
  hazard: ["Credit", BASIS_POINT, "bp that hazard rates rise"],
};

const scaled = (each, factor) => ({ ...each, value: each.value * factor, standard_error: each.standard_error * factor });
const words = (title, cell) => ({ title, words: true, cell });
const ESTIMATE_COLUMNS = [
  { title: "Value", cell: (row) => estimate(row).value },
  { title: "Std error", cell: (row) => estimate(row).error },
];
const QUOTE_COLUMNS = [words("Quotes", ({ field }) => field), words("Quote", ({ quote }) => quote)];

function rowsOf(code, greeks) {
  return Object.entries(GREEKS).flatMap(([field, [greek, factor, per, listed]]) =>
    [greeks[field] ?? []].flat().map((each, place, all) => {
      const name = [greek, code, all.length > 1 && `${listed} ${place + 1}`].filter(Boolean).join(", ");
      return { ...scaled(each, factor), name, per };
    }),
  );
}

function listCard(title, note, risks, columns, unitOf) {
  const rows = risks?.map((risk) => scaled(risk, unitOf(risk)));
  return rows?.length > 0 && card(title, note, table(rows, [...columns, ...ESTIMATE_COLUMNS]));
}

export function cvaGreekCards(greeks) {
  // With no asset, `vega` is that of the rates.
  const own = greeks.delta.length > 0 ? greeks : { ...greeks, vega: [], rate_vega: greeks.vega };
  const rows = [["", own], ...Object.entries(greeks.currencies ?? {})].flatMap(([code, each]) => rowsOf(code, each));
  const columns = [words("Greek", ({ name }) => name), ...ESTIMATE_COLUMNS, words("Per", ({ per }) => per)];
  const pillarColumns = [words("Curve", ({ curve }) => curve), { title: "Years", cell: ({ time }) => years(time) }];
  const vegaNote = "per volatility point, or per bp of a swaption's normal volatility";
  const vegaUnit = ({ field }) => (field.endsWith("model.volatility") ? BASIS_POINT : POINT);
  const zeroNote = "per bp that the zero rate rises";
  return [
    card("CVA Greeks", null, table(rows, columns)),
    listCard("CVA by rate or spread quote", "per bp that the quote rises", greeks.dv01, QUOTE_COLUMNS, () => 1),
    listCard("CVA by volatility quote", vegaNote, greeks.vega_by_quote, QUOTE_COLUMNS, vegaUnit),
    listCard("CVA by pillar", zeroNote, greeks.rho_by_pillar, pillarColumns, () => BASIS_POINT),
  ];
}
