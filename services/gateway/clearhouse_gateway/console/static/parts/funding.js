// The dialogs by which a treasurer puts money into an account.

import { h } from "../dom.js";
import { action } from "./dialogs.js";
import { accountField, amountField, currencyField, fieldGroup, textField } from "./fields.js";
import { figure, moneyText, userText } from "./format.js";
import { name } from "./names.js";
import { hasRole } from "./permissions.js";

function sumField(usual) {
  const currency = currencyField(usual);
  return fieldGroup({ fields: [amountField({ label: "Amount", name: "amount", currency, required: true }), currency] });
}

const credited = ({ amount, currency, new_balance: balance }) =>
  `${moneyText(amount, currency)} credited. The account now has ${figure(balance, currency)} available.`;

/** To this account, or else to the one that is named in the dialog. */
export const depositButton = (accountId) =>
  hasRole("treasurer") &&
  action("Deposit", {
    title: accountId ? ["Deposit to ", name(accountId)] : "Deposit to an account",
    explanation: "Record money that has arrived outside the exchange. The same reference never credits one account twice.",
    fields: () => [!accountId && accountField(), sumField(), textField({ label: "Reference of the payment", name: "reference" })],
    verb: "Deposit",
    route: "/exchange/deposit",
    body: { account_id: accountId },
    done: credited,
    result: (made) =>
      made.warnings?.length > 0 && {
        title: "Check this deposit",
        explanation: [h("p", {}, credited(made)), made.warnings.map((each) => h("p.callout", {}, userText(each)))],
      },
  });

export const transferButton = (currency) =>
  hasRole("treasurer") &&
  action("Transfer fees", {
    title: "Transfer fees to an account",
    explanation: "The account can then withdraw them. Fees that were paid from promotional credit stay promotional.",
    fields: () => [accountField(), sumField(currency)],
    verb: "Transfer",
    route: "/exchange/treasury/transfer",
    done: credited,
  });
