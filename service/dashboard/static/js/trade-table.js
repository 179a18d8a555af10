// A table with a row for each trade of a book: sorted, filtered and paged. Failed trades keep their names.

import { button, element, fill } from "./dom.js";
import { counted, fixed } from "./format.js";
import { table, warningNotices } from "./widgets.js";

const PAGE_ROWS = 200;
const MOST_NAMED = 5;
const OF_FAILED_TRADES = /^The total leaves out \S+ trades? that failed\./;
const IN_ORDER = new Intl.Collator("en", { numeric: true });

export const tradeName = (trade) =>
  trade.id ?? trade.instrument_key ?? trade.result?.instrument_key ?? `Trade ${trade.position + 1}`;
export const needsAttention = ({ result, error }) => Boolean(error) || result.warnings?.length > 0;

function tagsOf({ tags }) {
  return Array.isArray(tags)
    ? tags.join(", ")
    : Object.entries(tags ?? {})
        .map(([name, value]) => `${name}: ${value}`)
        .join(", ");
}

function notes({ result, error }) {
  const text = error ? error.detail : (result.warnings ?? []).join(" ");
  return element(error ? "span.note.failure" : "span.note.warning", { title: text }, text);
}

/** A column of text, or nothing if no trade has any. */
export function wordColumn(title, trades, key) {
  return trades.some(key) && { title, words: true, key, cell: (trade) => key(trade) ?? "" };
}

/**
 * `trades` are a book's items, each with its `position`. `figures` are the columns between the names and the notes;
 * one with a `key(trade)` can be sorted by it. `open(trade)` shows a trade in full.
 */
export function tradeTable(trades, figures, open) {
  const nameCell = (trade) => [
    open ? button("button.link", tradeName(trade), () => open(trade)) : tradeName(trade),
    // The notes may be out of sight, at the far end of the row.
    trade.result?.warnings?.length > 0 &&
      element("span.flag", { ariaHidden: true, title: trade.result.warnings.join(" ") }),
  ];
  const columns = [
    { title: "#", key: ({ position }) => position, cell: ({ position }) => String(position + 1) },
    {
      title: "Trade",
      words: true,
      key: tradeName,
      cell: nameCell,
      total: figures.some((each) => each?.total) && "Whole book",
    },
    wordColumn("Product", trades, ({ description }) => description),
    ...figures,
    wordColumn("Tags", trades, tagsOf),
    trades.some(needsAttention) && { title: "Notes", words: true, cell: notes },
  ].filter(Boolean);
  const searched = new Map(trades.map((trade) => [trade, searchedText(trade, columns)]));

  const page = element("div.trades");
  const range = element("span.muted", { role: "status" });
  const search = element("input", {
    type: "search",
    placeholder: "Find by id, product, asset or tag",
    ariaLabel: "Find trades",
    oninput: () => show(0),
  });
  const onlyAttention = element("input", { type: "checkbox", onchange: () => show(0) });
  const previous = button("button.small", "Previous", () => show(first - PAGE_ROWS));
  const next = button("button.small", "Next", () => show(first + PAGE_ROWS));
  let first;
  let order = { column: columns[0], sign: 1 };

  function sortBy(column) {
    // Figures start with the largest, and text with A.
    const sign = order.column === column ? -order.sign : column.words || column === columns[0] ? 1 : -1;
    const { scrollLeft } = page.firstChild;
    order = { column, sign };
    show(0);
    page.firstChild.scrollLeft = scrollLeft;
    page.querySelector("[aria-sort] button").focus();
  }

  function sortable(column) {
    const sorted = order.column === column ? (order.sign > 0 ? "ascending" : "descending") : undefined;
    return column.key
      ? { ...column, sorted, title: button("button.sort", column.title, () => sortBy(column)) }
      : column;
  }

  function show(from) {
    const sought = search.value.trim().toLowerCase();
    const isShown = (trade) =>
      searched.get(trade).includes(sought) && (!onlyAttention.checked || needsAttention(trade));
    const chosen = sorted(trades.filter(isShown), order);
    const rows = chosen.slice(from, from + PAGE_ROWS);
    first = from;
    previous.disabled = from === 0;
    next.disabled = from + PAGE_ROWS >= chosen.length;
    previous.hidden = next.hidden = chosen.length <= PAGE_ROWS;
    fill(range, rows.length ? `${fixed(from + 1)} to ${fixed(from + rows.length)} of ${fixed(chosen.length)}` : "None");
    fill(page, table(rows, columns.map(sortable)));
  }

  show(0);
  const filter = trades.some(needsAttention) && element("label", {}, onlyAttention, "Only failures and warnings");
  return [element("div.batch-tools", {}, search, filter, range, previous, next), page];
}

function searchedText(trade, columns) {
  const words = columns.filter(({ words, key }) => words && key).map(({ key }) => key(trade));
  return [trade.instrument_key, ...words].join("\n").toLowerCase();
}

/** Trades with no value in the column go last, whichever way it runs. */
function sorted(trades, { column, sign }) {
  const compare = (one, other) => (typeof one === "number" ? one - other : IN_ORDER.compare(one, other));
  return trades
    .map((trade) => [column.key(trade), trade])
    .sort(([one], [other]) =>
      one == null || other == null ? (one == null) - (other == null) : sign * compare(one, other),
    )
    .map(([, trade]) => trade);
}

/** Which trades a total leaves out and why, by name, and its other warnings. The service goes by position. */
export function totalNotices(trades, warnings) {
  const failed = trades.filter(({ error }) => error);
  const reason = (trade) => element("li", {}, element("strong", {}, tradeName(trade)), " ", trade.error.detail);
  const others = failed.length > MOST_NAMED && element("li", {}, `And ${fixed(failed.length - MOST_NAMED)} more.`);
  const names = (_, positions) => `Trades: ${positions.replace(/\d+/g, (position) => tradeName(trades[position]))}`;
  const byName = (warning) => warning.replace(/Positions in requests: ([\d, ]+)/, names);
  const heading = element("strong", {}, `The totals leave out ${counted(failed.length, "failed trade")}.`);
  return [
    failed.length > 0 &&
      element("div.notice.bad", {}, heading, element("ul", {}, failed.slice(0, MOST_NAMED).map(reason), others)),
    warningNotices(warnings.filter((warning) => !OF_FAILED_TRADES.test(warning)).map(byName)),
  ];
}
