// An account's webhook deliveries.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { action } from "./dialogs.js";
import { badge, code, idLink, moment, number, relative, short, userText } from "./format.js";
import { card, empty, table } from "./layout.js";
import { lazyDetails, list } from "./loading.js";
import { hasRole, isOperator } from "./permissions.js";
import { webhookState } from "./webhook.js";

export function deliveriesCard(accountId) {
  const query = { account_id: accountId };
  const mayResend = !isOperator() || hasRole("support");
  const cells = {
    Event: (each) => code(each.event),
    About: subject,
    Status: (each) => badge(each.status),
    Queued: (each) => relative(each.created_at),
    Sent: (each) => each.attempt_count > 0 && attempts(each, query),
    Action: (each) =>
      mayResend &&
      action("Resend", {
        title: "Send this event again",
        explanation: [code(each.event), " is sent to the webhook's current URL, with the same delivery id."],
        verb: "Resend",
        route: path`/accounts/webhook/deliveries/${each.id}/resend`,
        query,
        done: () => "Queued again.",
      }),
  };
  return card(
    "Webhook deliveries",
    list({
      route: "/accounts/webhook/deliveries",
      query,
      key: "deliveries",
      render: (deliveries, { webhook }) => [
        webhook && webhookState(webhook, accountId),
        deliveries.length ? table(deliveries, cells) : empty("No webhook has been sent."),
      ],
    }),
  );
}

function subject({ event, subject: id }) {
  if (/^(deposit|withdrawal)\./.test(event)) return code(short(id));
  return idLink(event.startsWith("work.") ? "market" : "escrows", id);
}

function attempts(delivery, query) {
  const load = () => get(path`/accounts/webhook/deliveries/${delivery.id}`, query);
  const line = (each) => h("li", {}, moment(each.attempted_at), ": ", userText(each.error ?? `${each.status_code}`));
  const times = delivery.attempt_count === 1 ? "once" : `${number(delivery.attempt_count)} times`;
  return lazyDetails(times, load, (found) => h("ul", {}, found.attempts.map(line)));
}
