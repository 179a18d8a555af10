// An instrument key's daily prices and Greeks.

import { getHistory, getSheet, session } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { downloads } from "./downloads.js";
import { historyFigure } from "./figures.js";
import { clock, columnOf, counted, errorText, estimate, signed } from "./format.js";
import { assetNames, deskGreeks, withNames } from "./greeks-view.js";
import { chart, redraw } from "./plot.js";
import { isPassing, poller, RETRY_MS } from "./poll.js";
import { alignedWriter, gainOrLoss } from "./scenarios-view.js";
import { alertRegion, card, select, showProblem, table, tile, tiles, wide } from "./widgets.js";

const HOW_KEPT = "Each trade priced with an instrument key leaves one entry for its valuation date.";

export const historyAddress = (key) => `#/history/${encodeURIComponent(key)}`;

/** Returns a function that closes the page. */
export function openHistory(key) {
  const input = element("input", {
    type: "search",
    value: key,
    placeholder: "Exact instrument key",
    ariaLabel: "Instrument key",
    autocomplete: "off",
  });
  input.setAttribute("list", "known-keys");
  const search = element("form.tool-row", { role: "search" }, input, element("button", {}, "Show"));
  search.onsubmit = (event) => {
    event.preventDefault();
    location.assign(historyAddress(input.value.trim()));
  };
  const problem = alertRegion();
  const actions = element("div.actions");
  const body = element("div.stack", {}, !key && element("p.empty", {}, HOW_KEPT));
  const head = element(
    "div.view-head",
    {},
    element("h2", { tabIndex: -1 }, key ? `History of ${key}` : "History"),
    actions,
  );
  fill(byId("history"), head, search, problem, body);

  function show(history) {
    showProblem(problem, null);
    fill(
      actions,
      downloads("amc-history", history, (format) => getSheet(history, format), problem),
    );
    fill(body, historyView(history.entries));
    return null;
  }

  function fail(error) {
    if (error.problem.status === 404) fill(body, element("p.empty", {}, `Nothing is kept under this key. ${HOW_KEPT}`));
    else showProblem(problem, error.problem);
    return isPassing(error.problem) ? RETRY_MS : null;
  }

  const updates = poller({ load: () => getHistory(key), show, fail });
  if (key) {
    session.addEventListener("keychange", updates.now);
    updates.now();
  }
  return () => {
    updates.stop();
    session.removeEventListener("keychange", updates.now);
  };
}

function historyView(newestFirst) {
  const entries = newestFirst.map((entry, position) => {
    const greeks = entry.greeks ? withNames(deskGreeks(entry.greeks, assetNames(entry.assets))) : [];
    const before = newestFirst[position + 1];
    const figures = new Map([["Price", entry.price], ...greeks.map((row) => [row.name, row])]);
    return { ...entry, figures, change: before && entry.price.value - before.price.value };
  });
  const names = [...new Set(entries.flatMap(({ figures }) => [...figures.keys()]))];
  const [latest, before] = entries;
  const write = alignedWriter(entries.map(({ price }) => price));
  const greekColumn = (title) => {
    const writeGreek = columnOf(entries.map(({ figures }) => figures.get(title)?.value));
    return { title, cell: ({ figures }) => writeGreek(figures.get(title)?.value) };
  };
  return [
    tiles(
      tile("Latest price", estimate(latest.price).value, latest.valuation_date),
      before && tile("Change", signed(write(latest.change)), `since ${before.valuation_date}`),
      tile("Kept", counted(entries.length, "date"), `from ${entries.at(-1).valuation_date}`),
    ),
    before && chartCard(entries.toReversed(), names),
    card(
      "By date",
      "of one unit; vega per point, DV01 per bp, theta per day",
      table(entries, [
        { title: "Date", words: true, cell: (entry) => entry.valuation_date },
        { title: "Price", cell: ({ price }) => write(price.value) },
        entries.some(({ price }) => price.standard_error) && {
          title: "Std error",
          cell: ({ price }) => errorText(price.standard_error),
        },
        { title: "Change", cell: ({ change }) => (change === undefined ? "–" : gainOrLoss(write(change))) },
        ...names.slice(1).map(greekColumn),
        entries.some(({ market }) => market) && {
          title: "Market",
          words: true,
          cell: ({ market }) => market && `${market.name} v${market.version}`,
        },
        { title: "Priced", cell: (entry) => clock(entry.recorded_at) },
      ]),
    ),
  ];
}

function chartCard(entries, names) {
  const shown = select(
    names.map((name) => [name, name]),
    names[0],
    () => redraw(plot),
  );
  shown.ariaLabel = "Figure to chart";
  const plot = chart("The chosen figure by date", () => {
    const known = entries.filter(({ figures }) => figures.has(shown.chosen()));
    const figure = historyFigure(
      shown.chosen(),
      known.map((entry) => entry.valuation_date),
      known.map(({ figures }) => figures.get(shown.chosen())),
    );
    return { ...figure, uirevision: shown.chosen() };
  });
  const node = wide(card("Over time", null, plot));
  node.firstChild.append(shown);
  return node;
}
