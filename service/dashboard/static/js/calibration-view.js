// What was fitted to quotes before pricing.

import { element } from "./dom.js";
import { columnOf, counted, fixed } from "./format.js";
import { card, folded, table } from "./widgets.js";

const BASIS_POINTS = 1e4;

const isPlain = (value) => typeof value === "number" || typeof value === "string";
const inBasisPoints = (value) => fixed(BASIS_POINTS * value, 2);

function writerOf(values) {
  const write = columnOf(values.filter((value) => typeof value === "number"));
  return (value) => (typeof value === "string" ? value : write(value));
}

/** Lists side by side, or else single numbers by name. A surface's rows are left to its quotes. */
function parameterTable(parameters) {
  const entries = Object.entries(parameters);
  if (entries.every(([, values]) => Array.isArray(values) && values.every(isPlain))) {
    const columns = entries.map(([name, values]) => {
      const write = writerOf(values);
      return { title: name.replaceAll("_", " "), cell: (_, index) => write(values[index]) };
    });
    return entries.length > 0 && table(entries[0][1], columns);
  }
  const single = entries.filter(([, value]) => isPlain(value));
  const columns = [
    { title: "Parameter", words: true, cell: ([name]) => name },
    { title: "Value", cell: ([, value]) => writerOf([value])(value) },
  ];
  return single.length > 0 && table(single, columns);
}

function quoteTable(quotes) {
  const write = columnOf(quotes.map(({ quote }) => quote));
  return table(quotes, [
    { title: "Name", words: true, cell: ({ name }) => name },
    { title: "Quote", cell: ({ quote }) => write(quote) },
    { title: "Model", cell: ({ model }) => write(model) },
    { title: "Miss, bp", cell: ({ miss }) => inBasisPoints(miss) },
  ]);
}

export function calibrationCards({ fits }) {
  return fits.map(({ field, parameters, quotes, largest_miss: miss }) => {
    const count = counted(quotes.length, "quote");
    return folded(`Calibration of ${field}: ${count}, largest miss ${inBasisPoints(miss)} bp`, () => {
      const fitted = parameterTable(parameters);
      return element(
        "div.cards",
        {},
        card(`Quotes of ${field}`, "the miss is the model less the quote", quoteTable(quotes)),
        fitted && card(`Parameters of ${field}`, "they can be sent in place of the quotes", fitted),
      );
    });
  });
}
