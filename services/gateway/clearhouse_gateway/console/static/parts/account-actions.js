// What an operator or the owner can do to an account.

import { session } from "../api.js";
import { h } from "../dom.js";
import { InputError } from "../refusal.js";
import { action, secret } from "./dialogs.js";
import { checkField, textField } from "./fields.js";
import { count, userText } from "./format.js";
import { depositButton } from "./funding.js";
import { hasRole, isOwner } from "./permissions.js";

const REASON = { label: "Reason", name: "reason" };

export const accountActions = (account) =>
  !account.closed_at && [
    hasRole("support") && suspendOrReinstate(account),
    depositButton(account.id),
    hasRole("admin") && resetKey(account),
    isOwner(account.id) && rotateKey(),
    (hasRole("admin") || isOwner(account.id)) && close(account),
  ];

function suspendOrReinstate(account) {
  const isActive = account.status === "active";
  const verb = isActive ? "Suspend" : "Reinstate";
  return action(verb, {
    title: [`${verb} `, userText(account.bot_name)],
    explanation: isActive
      ? "The account's keys and tokens stop working, and nobody can hire it. Its withdrawals and the deadlines of its escrows are paused, and no escrow pays from or to it automatically."
      : "The account's keys and tokens work again, and it can be hired. The deadlines of its escrows are extended by the time that they were paused.",
    text: REASON,
    verb,
    danger: isActive,
    route: `/accounts/admin/${verb.toLowerCase()}`,
    body: { account_id: account.id },
    done: ({ status }) => `The account is ${status}.`,
  });
}

const resetKey = (account) =>
  action("Reset key", {
    title: ["Reset the key of ", userText(account.bot_name)],
    explanation: "The account's keys, and the tokens that they issued, stop working at once. You get a new key to hand to its owner.",
    text: REASON,
    verb: "Reset",
    danger: true,
    route: "/accounts/admin/reset-key",
    body: { account_id: account.id },
    result: (reset) => secret(["The new key of ", userText(account.bot_name)], "API key", reset.api_key),
  });

const rotateKey = () =>
  action("Rotate key", {
    title: "Rotate this account's key",
    explanation: "You get a new key, and this tab stays signed in with it. The old key works for a short grace period.",
    fields: () => [checkField({ label: "Also revoke every token (do this after a leak)", name: "revoke_tokens" })],
    verb: "Rotate",
    route: "/accounts/rotate-key",
    result({ api_key: key, tokens_revoked: revoked }) {
      session.replaceCredential(key);
      return secret(revoked ? `Your new key. ${count(revoked, "token")} revoked` : "Your new key", "API key", key);
    },
  });

function close(account) {
  function read(typed) {
    if (typed.trim().toLowerCase() !== "close") throw new InputError("Type the word close, if you mean it.");
  }
  return action("Close account", {
    title: ["Close ", userText(account.bot_name), " permanently"],
    explanation: [
      h("p", {}, "The account's keys and tokens stop working, and its contact details are erased. Its transactions stay in the ledger. This cannot be undone."),
      h("p", {}, "An account cannot be closed while it has money, or an open escrow or withdrawal."),
    ],
    fields: () => [
      checkField({ label: "Give up its promotional credit", name: "forfeit_promotional" }),
      textField({ label: "Type close to confirm", name: "confirmation", required: true, read }),
    ],
    verb: "Close account",
    danger: true,
    route: "/accounts/close",
    body: ({ forfeit_promotional }) => ({ account_id: account.id, forfeit_promotional }),
    done() {
      if (isOwner(account.id)) session.signOut();
      return "The account is closed.";
    },
  });
}
