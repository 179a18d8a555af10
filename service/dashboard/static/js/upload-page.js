// A book from a spreadsheet: a template to fill in, the upload, and pricing in a stored market.

import { ApiError, getTemplate, readTrades, session, submitJob } from "./api.js";
import { byId, element, fill, saveFile } from "./dom.js";
import { FORMATS } from "./downloads.js";
import { loadSchemas, named, shapesOf } from "./form/schema.js";
import { choiceLabel } from "./form/wording.js";
import { counted, inFull } from "./format.js";
import { jobAddress } from "./job.js";
import { marketChoice } from "./market-choice.js";
import { editRequest, pricerRequest } from "./pricer.js";
import { action, alertRegion, card, labelled, problemNotice, select, table, warningNotices } from "./widgets.js";

const PREVIEW_ROWS = 100;
const EXPOSURE_TIMES = { count: 20 };
const READING = {
  kind: ["Read as", { book: "A book", netting_set: "A netting set" }],
  other_columns: ["Other columns", { refuse: "Refuse", tags: "Keep as tags", ignore: "Ignore" }],
  decimal: ["Decimals", { "": "As found", point: "1,234.5", comma: "1.234,5" }],
  dates: ["Dates", { "": "As found", day_first: "Day first", month_first: "Month first" }],
};

let page;

/** The page is built once, so that an upload outlasts a visit to the markets. */
export function openUpload() {
  page ??= buildPage();
  page.showMarkets();
}

function buildPage() {
  const problem = alertRegion();
  const refusal = alertRegion();
  const preview = element("div.stack");
  const marketPlace = element("div.contents");
  const fileName = element("strong", {}, "Choose a file, or drop one here");
  const fileInput = element("input", {
    type: "file",
    accept: ".xlsx,.csv,.tsv,.txt",
    ariaLabel: "Spreadsheet of trades",
  });
  const dropZone = element(
    "label.drop-zone",
    {},
    fileInput,
    fileName,
    element("span.muted", {}, "Excel or CSV, with one row for each trade"),
  );
  const settings = Object.entries(READING).map(([name, [label, choices]]) => [
    name,
    label,
    select(Object.entries(choices), undefined, read),
  ]);
  const typed = Object.entries({ sheet: "Sheet", encoding: "Encoding" }).map(([name, label]) => [
    name,
    label,
    element("input", { placeholder: "As found", onchange: read }),
  ]);
  const greeks = element("input", { type: "checkbox", checked: true });
  let file;
  let request;
  let market;
  let turn = 0;

  async function read() {
    if (!file) return;
    const mine = (turn += 1);
    const options = Object.fromEntries(
      [...settings, ...typed].map(([name, , control]) => [name, control.chosen?.() ?? control.value.trim()]),
    );
    fill(problem);
    fill(refusal);
    fill(fileName, file.name);
    fill(preview, element("p.muted", {}, "Reading…"));
    const answer = await readTrades(file, options).catch((error) => error);
    if (mine !== turn) return;
    if (answer instanceof ApiError) {
      const errors = answer.problem.errors?.map((error) => ({ ...error, label: error.cell ?? error.field }));
      fill(problem, problemNotice({ ...answer.problem, errors }));
      fill(preview);
      return;
    }
    request = answer;
    fill(preview, warningNotices(request.source?.warnings ?? []), previewCard(request, pricingRow()));
  }

  async function completed() {
    const chosen = await market.chosen();
    const extras = request.trades ? { times: EXPOSURE_TIMES } : { outputs: greeks.checked ? ["greeks"] : [] };
    return { ...request, market: chosen ?? pricerRequest()?.market, ...extras };
  }

  function pricingRow() {
    const price = async () => location.assign(jobAddress((await submitJob(await completed())).id));
    const edit = async () => editRequest(await completed());
    const controls = request.trades
      ? action("button.primary", "Set up the exposure", refusal, edit)
      : [
          element("label.tick", {}, greeks, "Greeks"),
          action("button.primary", "Price the book", refusal, price),
          action("button", "Edit in the pricer", refusal, edit),
        ];
    return [element("div.tool-row", {}, marketPlace, controls), refusal];
  }

  async function choose(chosen) {
    if (!chosen) return;
    // A copy, since the browser will not read a file again once it has been saved anew.
    file = new File([await chosen.arrayBuffer()], chosen.name);
    fileInput.value = "";
    read();
  }

  fileInput.onchange = () => choose(fileInput.files[0]);
  dropZone.ondragover = (event) => event.preventDefault();
  dropZone.ondrop = (event) => {
    event.preventDefault();
    choose(event.dataTransfer.files[0]);
  };
  const reading = element(
    "div.tool-row",
    {},
    [...settings, ...typed].map(([, label, control]) => labelled(label, control)),
  );
  const head = element("div.view-head", {}, element("h2", { tabIndex: -1 }, "Price a book"));
  fill(
    byId("upload"),
    head,
    element("div.cards", {}, card("Upload", null, element("div.stack", {}, dropZone, reading)), templateCard()),
    problem,
    preview,
  );

  function showMarkets() {
    market = marketChoice("Market", { last: "The pricer's market" });
    fill(marketPlace, market.node);
  }

  session.addEventListener("keychange", showMarkets);
  return { showMarkets };
}

const written = (value) => (typeof value === "number" ? inFull(value) : value);

function productWords({ product }) {
  const { exercise, option_type: right, direction = product.swap?.direction, barrier } = product;
  return [choiceLabel(product.type), exercise?.style, right, direction, barrier?.type?.replaceAll("_", " ")]
    .filter(Boolean)
    .join(" · ");
}

function previewCard(request, controls) {
  const trades = request.requests ?? request.trades;
  const shown = trades.slice(0, PREVIEW_ROWS);
  const column = (title, valueOf, words = true) =>
    shown.some((trade) => valueOf(trade) != null) && {
      title,
      words,
      cell: (trade) => [valueOf(trade) ?? []].flat().map(written).join(", "),
    };
  const terms = ({ product }) => product.swap ?? product;
  const rows = table(shown, [
    { title: "Row", cell: (_, position) => String(request.source?.rows?.[position] ?? "") },
    column("ID", (trade) => trade.id ?? trade.instrument_key),
    column("Product", productWords),
    column("Asset", ({ asset }) => asset),
    column("Quantity", ({ quantity }) => quantity, false),
    column("Notional", (trade) => terms(trade).notional, false),
    column(
      "Strike or rate",
      (trade) => terms(trade).strike ?? terms(trade).fixed_rate ?? terms(trade).coupon_rate,
      false,
    ),
    column("Ends", (trade) => terms(trade).maturity ?? terms(trade).end, false),
  ]);
  const note = counted(trades.length, "trade") + (trades.length > PREVIEW_ROWS ? `; the first ${PREVIEW_ROWS}:` : "");
  return card("As read", note, element("div.stack", {}, controls, rows));
}

function templateCard() {
  const problem = alertRegion();
  const choicePlace = element("div.contents");
  let product;
  loadSchemas().then(
    () => {
      const types = shapesOf(named("PriceRequest").properties.product).map(({ tag: [, type] }) => [
        type,
        choiceLabel(type),
      ]);
      fill(
        choicePlace,
        labelled(
          "Products",
          select([[undefined, "One of each"], ...types], undefined, (type) => (product = type)),
        ),
      );
    },
    () => {},
  );
  const saver = ([format, label]) =>
    action("button", `${label} template`, problem, async () =>
      saveFile(`amc-${product ?? "trades"}.${format}`, await getTemplate({ format, product })),
    );
  const note = element("p.muted", {}, "A template has the columns, and example rows to write over.");
  return card(
    "Templates",
    null,
    element(
      "div.stack",
      {},
      note,
      element("div.tool-row", {}, choicePlace, Object.entries(FORMATS).map(saver)),
      problem,
    ),
  );
}
