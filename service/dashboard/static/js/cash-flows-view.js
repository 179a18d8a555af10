// The `cash_flows` output: a table for each leg.

import { columnOf, fixed, percent, years } from "./format.js";
import { card, table, tile, tiles } from "./widgets.js";

const time = () => (value) => (typeof value === "string" ? value : years(value));
const fraction = () => (value) => fixed(value, 6);
const rate = () => (value) => percent(value, 4);
// To the cent at least, as a confirmation has them.
const money = (values) =>
  values.some((value) => Math.abs(value ?? 0) >= 100) ? (value) => fixed(value, 2) : columnOf(values);
const amount = (value) => money([value])(value);

// Each has a function from the column's values to the writer of one.
const COLUMNS = [
  ["type", "Type", () => String],
  ["start", "Start", time],
  ["end", "End", time],
  ["fixing", "Fixing", time],
  ["payment", "Payment", time],
  ["accrual", "Accrual", fraction],
  ["notional", "Notional", money],
  ["index_rate", "Index", rate],
  ["rate", "Rate", rate],
  ["amount", "Amount", money],
  ["discount_factor", "Discount", fraction],
  ["value", "Value", money],
  ["standard_error", "Error", money],
];

function legTable(flows) {
  const columns = COLUMNS.map(([field, title, writer]) => {
    const values = flows.map((flow) => flow[field]);
    const write = writer(values);
    const cell = (flow) => (flow[field] == null ? "–" : write(flow[field]));
    return values.some((value) => value != null) && { title, words: field === "type", cell };
  });
  return table(flows, columns);
}

const legTitle = ({ name, currency }) => (currency ? `${name}, paid in ${currency}` : name);

export function cashFlowCards({ legs, value, par_rate: parRate, standard_error: error }) {
  const note = error == null ? "without any right" : `± ${amount(error)}, under the fitted choices`;
  return [
    tiles(tile("All flows", amount(value), note), parRate != null && tile("Par rate", percent(parRate, 4))),
    legs.map((leg) => card(`Cash flows: ${legTitle(leg)}`, `worth ${amount(leg.value)}`, legTable(leg.flows))),
  ];
}
