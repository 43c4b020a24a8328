// Saves rows as a file that a spreadsheet opens without running anybody's words.

import { saveFile } from "./downloads.js";

// Some spreadsheets skip leading blanks, and read the full-width signs as the plain ones.
const FORMULA = /^(?:[\t\r\n]|[\s\p{Cc}\p{Cf}]*[=+\-@＝＋－＠])/u;
// Where the list separator is a semicolon, Excel splits at one even within these quotes.
const FORMULA_WITHIN = /([;\r\n])(?=[\s"]*[=+\-@＝＋－＠])/gu;

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const inert = (FORMULA.test(value) ? "'" : "") + value.replace(FORMULA_WITHIN, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}

export function saveCsv(fileName, headings, rows) {
  const lines = [headings, ...rows.map((row) => row.map(cell))].map((row) => `${row.join(",")}\r\n`);
  // Without the byte-order mark, Excel would not take it for UTF-8.
  saveFile(fileName, new Blob(["\uFEFF", ...lines], { type: "text/csv" }));
}
