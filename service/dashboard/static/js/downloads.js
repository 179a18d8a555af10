// Buttons that save a result as a workbook, a flat table, or JSON with every digit.

import { element, saveFile } from "./dom.js";
import { action } from "./widgets.js";

export const FORMATS = { xlsx: "Excel", csv: "CSV" };

/** `sheetOf(format)` fetches the spreadsheet. A problem is shown in `region`. */
export function downloads(fileName, result, sheetOf, region) {
  const json = () => new Blob([JSON.stringify(result, null, 2)], { type: "application/json" });
  const saver = (format, label, contentOf) => {
    const control = action("button", label, region, async () =>
      saveFile(`${fileName}.${format}`, await contentOf(format)),
    );
    return Object.assign(control, { ariaLabel: `Save ${label}`, title: `Save as ${label}` });
  };
  const sheets = Object.entries(FORMATS).map(([format, label]) => saver(format, label, sheetOf));
  return element("div.segments", { role: "group", ariaLabel: "Downloads" }, sheets, saver("json", "JSON", json));
}
