// The dialog that issues a token.

import { session } from "../api.js";
import { action, secret } from "./dialogs.js";
import { accountField, amountField, checkField, checksField, choiceField, currencyField, fieldGroup, textField } from "./fields.js";
import { duration, userText } from "./format.js";
import { hasRole, isOwner } from "./permissions.js";

const SCOPES = {
  "settlement:read": "Read",
  "settlement:transact": "Pay: create, release and refund escrows",
  "settlement:escrow:deliver": "Accept work and deliver it",
  "settlement:dispute:file": "Open disputes",
  "settlement:evidence:submit": "Give evidence",
};
const LIMITS = { per_transaction: "Per payment", per_session: "In total", per_hour: "Per hour", per_day: "Per day" };
const LIFETIMES_S = [1, 24, 7 * 24, 30 * 24, 365 * 24].map((hours) => hours * 3600);

/** For this account, or else for the one that is signed in or is named in the dialog. */
export function issueButton(accountId = session.me.account_id) {
  if (!hasRole("admin") && !(accountId && isOwner(accountId))) return null;
  const lifetimes = Object.fromEntries(LIFETIMES_S.map((each) => [each, duration(each)]));
  const limits = (currency) => [
    ...Object.entries(LIMITS).map(([name, label]) => amountField({ label, name, currency, least: 0 })),
    checkField({ label: "Fees count too", name: "count_fees" }),
  ];
  const fields = (currency) => [
    !accountId && accountField(),
    fieldGroup({
      fields: [
        textField({ label: "Agent that will hold it", name: "agent_id", required: true }),
        choiceField({ label: "Lifetime", name: "expires_in", choices: lifetimes, read: Number }),
        textField({ label: "Purpose", name: "purpose", most: 1000 }),
        currency,
      ],
    }),
    checksField({ label: "What it may do", name: "scope", choices: SCOPES, value: ["settlement:read", "settlement:transact"] }),
    fieldGroup({ label: "Spending limits (leave empty for no limit)", name: "spending_limits", fields: limits(currency) }),
    checkField({ label: "It sees only its own escrows, and not the balance", name: "confined" }),
    checkField({ label: "It may issue tokens of its own", name: "transferable" }),
  ];
  return action("Issue a token", {
    title: "Issue a token",
    explanation: "An agent uses a token in place of the account's key. It can do only what is allowed here, and only until its lifetime ends.",
    fields: () => fields(currencyField()),
    verb: "Issue",
    route: "/auth/tokens",
    body: ({ scope, ...given }) => ({ account_id: accountId, scope: scope.join(" "), ...given }),
    result: (issued, { agent_id: agent }) => secret(["The token of ", userText(agent)], "Token", issued.access_token),
  });
}
