// Filters by date. A period has both of its days whole, so "to" becomes the start of the day after.

import { h } from "../dom.js";
import { fullTime } from "./format.js";
import { field } from "./layout.js";

export const dateFilter = (label, name, query) =>
  field(label, h("input", { id: `filter-${name}`, name, type: "date", value: query[name], min: "1970-01-02", max: "9998-12-31" }));

export const periodFilter = (query, note = "") =>
  h("div.period", {}, dateFilter(`From${note}`, "from", query), dateFilter(`To${note}`, "to", query));

/** The moment at which the day begins, `later` days on. What is no date goes on for the API to refuse. */
function start(day, later, utc) {
  if (!day) return null;
  const time = new Date(`${day}T00:00:00${utc ? "Z" : ""}`);
  if (Number.isNaN(time.getTime())) return day;
  if (utc) time.setUTCDate(time.getUTCDate() + later);
  else time.setDate(time.getDate() + later);
  return time.toISOString();
}

/** The API's `from` and `to`. Days are the browser's own, as the times on its pages are, unless `utc`. */
export const period = ({ from, to }, { utc = false } = {}) => ({ from: start(from, 0, utc), to: start(to, 1, utc) });

/** The books go by UTC, so that a month is the same for everyone. */
export const utcMoment = (time) => h("time", { datetime: time, title: time }, fullTime(time, "UTC"));
