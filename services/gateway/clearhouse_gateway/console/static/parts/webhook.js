// Whether an account's webhook works, and what its owner can do about it.

import { h } from "../dom.js";
import { action, secret } from "./dialogs.js";
import { checkField, choiceField } from "./fields.js";
import { moment, userText } from "./format.js";
import { facts } from "./layout.js";
import { isOwner } from "./permissions.js";

const OVERLAPS = { 0: "Not at all (choose this after a leak)", 3600: "For an hour", 86400: "For a day", 604800: "For a week" };

export const webhookState = (webhook, accountId) => [
  !webhook.active && h("p.problem", {}, "This webhook kept failing and is disabled. Its events are kept, and can be sent once its owner enables it again."),
  facts({
    Disabled: moment(webhook.disabled_at),
    "Failing since": moment(webhook.failing_since),
    "Last error": userText(webhook.last_error),
    "Paused by the receiver until": moment(webhook.paused_until),
  }),
  isOwner(accountId) && h("div.actions", {}, webhook.active ? resendMissed() : enable(), rotateSecret()),
];

const enable = () =>
  action("Enable webhook", {
    title: "Enable this webhook",
    explanation: "Repair the endpoint first. Resend one event to test it.",
    fields: () => [checkField({ label: "Also send the events that it has missed", name: "resend_missed", value: true })],
    verb: "Enable",
    route: "/accounts/webhook/enable",
    done: () => "The webhook is enabled.",
  });

const resendMissed = () =>
  action("Send missed events", {
    title: "Send what this webhook has missed",
    explanation: "Each event whose delivery has failed is sent again, unless you chose to skip it earlier.",
    verb: "Send",
    route: "/accounts/webhook/enable",
    done: () => "The missed events are being sent.",
  });

const rotateSecret = () =>
  action("Rotate secret", {
    title: "Rotate this webhook's secret",
    explanation: "You get a new secret. For the time that you choose, events are signed with both secrets, so that you can update the receiver.",
    fields: () => [choiceField({ label: "Keep signing with the old secret", name: "overlap_seconds", choices: OVERLAPS, value: 86400, read: Number })],
    verb: "Rotate",
    route: "/accounts/webhook/rotate-secret",
    result: (rotated) => secret("The webhook's new secret", "Secret", rotated.secret),
  });
