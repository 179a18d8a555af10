// The stored markets, and a control that picks one of them at one of its versions.

import { getMarket, listMarkets } from "./api.js";
import { element, fill } from "./dom.js";
import { clock } from "./format.js";
import { labelled, select } from "./widgets.js";

export const marketAddress = (name) => `#/markets/${encodeURIComponent(name)}`;
export const versionLabel = ({ version, valuation_date: date, stored_at: stored }) =>
  `v${version} · ${date ?? `stored ${clock(stored)}`}`;

/** A request's own market, or the stored one that the result names. Unknown if that has been deleted since. */
export async function marketOf(request, result) {
  if (typeof request?.market !== "string") return request?.market;
  const name = result.market ? `${result.market.name}@${result.market.version}` : request.market;
  return getMarket(name).then(
    ({ market }) => market,
    () => undefined,
  );
}

/**
 * `own` or `last` labels a choice that stands for no stored market, before or after those that do. Without `own`,
 * `preferred` names the one to start on.
 * `chosen()` resolves with "name@version", or undefined. It rejects if the markets could not be listed.
 */
export function marketChoice(label, { own, last, preferred } = {}) {
  const node = element("div.contents");
  const versionPlace = element("div.contents");
  let version;

  function showVersions(name) {
    fill(versionPlace);
    const mine =
      name &&
      getMarket(name).then(({ versions }) => {
        const control = select(versions.map((each) => [`${name}@${each.version}`, versionLabel(each)]));
        control.ariaLabel = `${label}: version`;
        if (version === mine && versions.length > 1) fill(versionPlace, labelled("Version", control));
        return control;
      });
    version = mine;
    // The problem is shown when the choice is asked for.
    mine?.catch(() => {});
  }

  const listed = listMarkets().then(({ markets }) => {
    const choices = [[undefined, own], ...markets.map(({ name }) => [name, name]), [undefined, last]].filter(
      ([, text]) => text,
    );
    const control = select(choices, own ? undefined : (preferred ?? markets[0]?.name), showVersions);
    const storeOne = element(
      "p.muted",
      {},
      "No market is stored yet. ",
      element("a", { href: "#/markets" }, "Store one"),
      ".",
    );
    fill(node, choices.length > 0 ? [labelled(label, control), versionPlace] : storeOne);
    showVersions(control.chosen());
  });
  listed.catch(() => {});
  return { node, chosen: () => listed.then(() => version).then((control) => control?.chosen()) };
}
