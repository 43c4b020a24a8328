import { h } from "../dom.js";
import { actionLog } from "../parts/action-log.js";
import { period, periodFilter } from "../parts/dates.js";
import { choiceFilter, filters, textFilter } from "../parts/filters.js";
import { page } from "../parts/layout.js";

const OUTCOMES = ["succeeded", "refused", "awaiting_approval", "unknown"];

export function actions(query) {
  const { operator, target, outcome } = query;
  const none = Object.keys(query).length ? "No action matches." : "No operator has changed anything yet.";
  return page(
    "Action log",
    filters("actions", [
      textFilter("Operator's name", "operator", query),
      textFilter("Id of the target", "target", query),
      choiceFilter("Outcome", "outcome", query, OUTCOMES),
      periodFilter(query),
    ]),
    h("section.card", {}, actionLog({ operator, target, outcome, ...period(query) }, none)),
  );
}
