// What the schemas do not say: a desk's names for fields, which are quoted in percent, and which come first.
// A key is a field's name, or "Schema.field". A field that is not listed here still appears, under its own name.

import { capitalised } from "../format.js";
import { timesTenTo } from "./typed.js";

const LABELS = {
  instrument_key: "Instrument key",
  product: "Trade",
  option_type: "Call or put",
  every: "Frequency",
  times: "Dates",
  time: "Date",
  do: "Script",
  count: "How many",
  outputs: "Also work out",
  fixed: "Fixed leg",
  floating: "Floating leg",
  knock_in: "Knock-in",
  own: "Own credit",
  requests: "Trades",
  fx: "FX",
  id: "ID",
  swap_rate: "CMS rate",
  v0: "Initial variance",
  "BookTrade.product": "Product",
  "Trade.product": "Product",
  "Market.rate": "Discount rate",
  "RatePillars.times": "Pillars",
  "RatePillars.values": "Zero rates",
  "HazardPillars.times": "Pillars",
  "HazardPillars.values": "Hazard rates",
  "ForwardPillars.values": "Forwards",
  "VolatilityPillars.times": "Expiries",
  "VolatilityPillars.values": "Volatilities",
  "VolatilitySurface.times": "Expiries",
  "VolatilitySurface.values": "Volatilities, a row for each expiry",
  "SwaptionVolatilities.values": "Normal volatilities, a row for each expiry",
  "DeltaSurface.times": "Expiries",
  "HullWhite.volatility": "Normal volatility",
  "Average.fixings": "Fixing dates",
  "Swaption.swap": "Underlying swap",
};

/** Values of enumerations, and titles of schemas. */
const CHOICES = {
  black_scholes: "Black-Scholes",
  hull_white: "Hull-White",
  longstaff_schwartz: "Longstaff-Schwartz",
  callable_note: "Note",
  fra: "FRA",
  fx: "FX",
  cms: "CMS",
  exercise: "Exercise profile",
  PeriodicSchedule: "Schedule",
  CountSchedule: "Evenly spaced",
  RatePillars: "Curve",
  HazardPillars: "Curve",
  ForwardPillars: "Curve",
  VolatilityPillars: "By expiry",
  RateVolatilityPillars: "By expiry",
  VolatilitySurface: "By strike",
  DeltaSurface: "By delta",
  QuotedCurve: "Quotes",
  CdsSpreads: "CDS spreads",
  SwaptionVolatilities: "Swaption quotes",
  Market: "Typed in",
  PriceRequest: "In its own market",
  BookTrade: "In the book's market",
};

// Fields in percent, each after the least that it is likely to be. A smaller value was probably typed as a decimal.
const IN_PERCENT = new Map(
  [
    [
      0.02,
      `Asset.volatility Fx.volatility VolatilityPillars.values VolatilitySurface.values DeltaSurface.values at_the_money
      Coupon.barrier Autocall.trigger KnockIn.barrier KnockIn.strike IssuerCall.price Redemption.price recovery
      quantile`,
    ],
    [
      0.001,
      `rate projection_rate dividend_yield fixed_rate coupon_rate hazard_rate deposits Cap.strike Floor.strike
      Coupon.amount QuotedCurve.quotes RatePillars.values HazardPillars.values`,
    ],
    [0.0005, "HullWhite.volatility RateVolatilityPillars.values SwaptionVolatilities.values"],
    [
      0,
      `volatility spread cap floor current_fixing fraction borrowing_spread lending_spread futures_volatility convexity
      risk_reversals butterflies Index.fixings CdsSpreads.quotes Scenario.spot Scenario.rate`,
    ],
  ].flatMap(([least, keys]) => keys.split(/\s+/).map((key) => [key, least])),
);

const NUDGED = new Set(["spot", "volatility", "rate", "strike", "fixed_rate"]);

const SHORT_SWAP = "direction notional fixed_rate start end fixed floating";
const CAP = "notional strike start end every index";
const FIRST = {
  PriceRequest: "product market outputs asset quantity instrument_key",
  BatchRequest: "requests market outputs",
  ExplainRequest: "requests from_market to_market",
  ExposureRequest: "trades market times counterparty collateral outputs",
  BookTrade: "id quantity asset product",
  Trade: "id quantity product",
  Option: "option_type strike maturity exercise barrier average underlying",
  American: "",
  Barrier: "type level rebate",
  Autocall: "trigger times",
  KnockIn: "barrier times",
  Swaption: "swap exercise",
  ScriptEvent: "times do",
  CallableNote: "notional maturity initial_levels coupon autocall knock_in issuer_call",
  Coupon: "amount barrier memory times",
  Swap: (swap) => (swap.legs || swap.payments ? "legs" : SHORT_SWAP),
  SwapTerms: (swap) => (swap.legs ? "legs" : SHORT_SWAP),
  SwapLeg: "side notional fixed_rate index start end every",
  Leg: "every day_count",
  FloatingLeg: "every day_count",
  SwaptionExercise: "style times",
  Cap: CAP,
  Floor: CAP,
  Fra: "direction notional fixed_rate index start end",
  Bond: "notional coupon_rate start end every calls puts",
  Redemption: (right) => (right.start || right.end ? "start end price" : "time price"),
  Script: "maturity terms state events",
  PeriodicSchedule: "start end every",
  Market: ({ model, assets }) => {
    const ofAssets = assets?.length > 1 ? "assets correlation" : model?.type === "hull_white" ? "" : "assets";
    return `valuation_date rate ${ofAssets} model`;
  },
  Asset: ({ name, spot }) => `${name || !spot ? "name" : ""} spot volatility dividend_yield`,
  RatePillars: (curve) => (curve.discount_factors ? "times" : "times values"),
  Currency: "rate fx model",
  Fx: "spot volatility",
  Underlying: ({ type }) => `type ${type === "fx" ? "currency" : "weights"}`,
  QuotedCurve: "index quotes",
  Scenario: "name spot volatility rate days",
  Simulation: "paths target_error time_limit seed",
};

const MEMBERS = {
  requests: "trade",
  indices: "index",
  currencies: "currency",
  state: "variable",
  current_state: "variable",
};

const spaced = (name) => capitalised(name.replaceAll("_", " "));
const inWords = (title) => title.replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
const lookUp = (table, key) => (Object.hasOwn(table, key) ? table[key] : undefined);

export const labelOf = ({ owner, name }) => lookUp(LABELS, `${owner}.${name}`) ?? lookUp(LABELS, name) ?? spaced(name);
export const choiceLabel = (value) => lookUp(CHOICES, value) ?? spaced(String(value));
const leastLikely = ({ owner, name }) => IN_PERCENT.get(`${owner}.${name}`) ?? IN_PERCENT.get(name);
export const isInPercent = (slot) => leastLikely(slot) !== undefined;

/** A caution about a percentage that looks a hundred times too small, or "". */
export function doubtAbout(slot) {
  const least = leastLikely(slot);
  if (!least) return "";
  const numbers = [slot.get()].flat(2).filter((value) => typeof value === "number" && value !== 0);
  if (numbers.length === 0 || numbers.some((value) => Math.abs(value) >= least)) return "";
  const [read, meant] = [2, 4].map((power) => timesTenTo(numbers[0], power));
  return `Read as ${read}%. For ${meant}%, type ${meant}.`;
}

export const isNudged = ({ name }) => NUDGED.has(name);

/** What one item of a list or a map is called, in lower case. */
export const memberName = ({ name }) => lookUp(MEMBERS, name) ?? name.replaceAll("_", " ").replace(/s$/, "");
export const memberLabel = (slot, position) => `${capitalised(memberName(slot))} ${position + 1}`;

export function shapeLabel(shape, slot) {
  if (shape.tag) return choiceLabel(shape.tag[1]);
  if (shape.kind === "object") return lookUp(CHOICES, shape.schema.title) ?? inWords(shape.schema.title);
  if (shape.kind !== "text") return { grid: "Matrix", map: "By name", list: "List" }[shape.kind];
  return slot.name.endsWith("market")
    ? "Stored"
    : slot.owner === "Scenario"
      ? "All"
      : shape.single.length > 0
        ? "Flat"
        : "List";
}

/** The fields of an object that are always in sight, in order. */
export function firstFields({ title, properties }, value) {
  const first = lookUp(FIRST, title);
  const names = Object.keys(properties);
  if (first === undefined) return names.length <= 5 ? names : [];
  return (typeof first === "function" ? first(value) : first).split(" ").filter((name) => names.includes(name));
}

/** The schema's description, less what is only true of JSON. */
export function helpOf(slot) {
  const text = (slot.schema.description ?? "")
    .replaceAll("`", "")
    .replace(/(: an object with|, as \{|, such as \{|, or e\.g\. \{).*/, ".");
  if (!isInPercent(slot)) return text;
  return text.replace(/ \([\d.]+ is [^)]*\)/, "").replace(/: [\d.]+ is .*?\.(?= |$)/, ".");
}

/** What holds when a field is left empty, in a few words, if the description gives it so. */
export function describedDefault({ schema: { description = "" } }) {
  return (description.match(/Default: `?([^`]{1,24}?)`?\.(?: |$)/) ?? description.match(/`(\w+)` \(default\)/))?.[1];
}
