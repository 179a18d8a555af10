// Prices an edited request at once. It is no job and has no key, so it stores nothing and leaves no history.

import { priceNow } from "./api.js";
import { element } from "./dom.js";
import { priceOf, signed } from "./format.js";
import { without } from "./json-value.js";
import { marketOf } from "./market-choice.js";
import { priceView } from "./price-view.js";
import { resultTools } from "./result-tools.js";

/** `base` is the result to compare with. Calls `show(view, price)` or `fail(problem)`. Returns a way to give up. */
export function whatIf(edited, base, { show, fail }) {
  const request = without(edited, "instrument_key");
  const calls = new AbortController();

  async function run() {
    const result = await priceNow(request, calls.signal);
    const context = { request, market: await marketOf(request, result) };
    if (calls.signal.aborted) return;
    const view = [heading(result, base), priceView(result, context, resultTools("price", context))];
    show(view, { value: result.price, standard_error: result.standard_error });
  }

  run().catch((error) => {
    if (!error.problem) throw error;
    if (!calls.signal.aborted) fail(error.problem);
  });
  return () => calls.abort();
}

function heading(result, base) {
  const rougher = priceOf(result.standard_error > base.standard_error ? result : base);
  const change = element("strong", {}, signed(rougher.write(result.price - base.price)));
  const note = element("p.muted", {}, change, ` from ${priceOf(base).value}. Nothing is stored until you press Price.`);
  return element("div.view-head", {}, element("div", {}, element("h2", {}, "What-if"), note));
}
