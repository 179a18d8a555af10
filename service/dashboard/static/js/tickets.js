// A first trade of each kind, for the user to change. Times are tenors, so that each runs on any valuation date.

import { today } from "./form/typed.js";
import { isObject, without } from "./json-value.js";

const ASSET = { spot: 100, volatility: 0.2 };
const HULL_WHITE = { type: "hull_white", mean_reversion: 0.03, volatility: 0.008 };
const NOTIONAL = 10_000_000;
const SWAP = {
  direction: "payer",
  notional: NOTIONAL,
  fixed_rate: 0.04,
  start: "1Y",
  end: "6Y",
  fixed: { every: "1Y", day_count: "30/360" },
  floating: { every: "6M", day_count: "ACT/360" },
};
const CAP = { notional: NOTIONAL, strike: 0.04, start: "3M", end: "5Y", every: "3M" };
const QUARTERLY = { count: 8 };

const onAnAsset = (spot) => ({
  option: { option_type: "put", strike: spot, maturity: "1Y", exercise: { style: "american" } },
  swing: {
    option_type: "call",
    strike: spot,
    maturity: "1Y",
    times: { count: 12 },
    volume: { max: 1 },
    total: { max: 6 },
  },
  callable_note: {
    notional: 100,
    maturity: "2Y",
    initial_levels: [spot],
    coupon: { times: QUARTERLY, amount: 0.02, barrier: 0.7 },
    autocall: { times: QUARTERLY, trigger: 1 },
    knock_in: { barrier: 0.6, times: ["2Y"] },
  },
  script: {
    maturity: "1Y",
    terms: { strike: spot },
    events: [
      {
        times: { count: 12 },
        do: ["# A Bermudan put.", "if holder_chooses():", "    pay(max(strike - spot(), 0))", "    end()"],
      },
    ],
  },
});

const ON_RATES = {
  swap: SWAP,
  swaption: { swap: SWAP, exercise: { style: "european" } },
  bond: { notional: 100, coupon_rate: 0.045, start: "1W", end: "5Y", every: "6M" },
  cap: CAP,
  floor: CAP,
  fra: { direction: "payer", notional: NOTIONAL, fixed_rate: 0.04, start: "3M", end: "9M" },
};

/** Only the type, if it has no ticket: the form then asks for what it needs. */
export function firstProduct(type, market) {
  const spot = market?.assets?.[0]?.spot;
  return { type, ...{ ...onAnAsset(typeof spot === "number" ? spot : ASSET.spot), ...ON_RATES }[type] };
}

/** The market with what a product of this type needs, and no more. A stored one is left alone. */
function suited(market, type) {
  if (!isObject(market)) return market;
  const hasRatesModel = market.model?.type === HULL_WHITE.type;
  if (type in ON_RATES)
    return hasRatesModel ? market : { ...without(market, "assets", "correlation", "correlations"), model: HULL_WHITE };
  if (market.assets?.length > 0) return market;
  return { ...without(market, "model", "indices", "projection_rate"), assets: [ASSET] };
}

export function ticket(type, market = { valuation_date: today(), rate: 0.04 }) {
  const product = firstProduct(type, market);
  return { product, market: suited(market, type), outputs: ["greeks"] };
}
