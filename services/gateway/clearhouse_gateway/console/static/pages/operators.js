import { path, search } from "../api.js";
import { h } from "../dom.js";
import { action, secret } from "../parts/dialogs.js";
import { checksField, textField } from "../parts/fields.js";
import { badge, relative, sentence, userText } from "../parts/format.js";
import { muted, page, table } from "../parts/layout.js";
import { list } from "../parts/loading.js";
import { hasRole, isMe, ROLES } from "../parts/permissions.js";

const REASON = { label: "Reason", name: "reason" };

export function operators() {
  const cells = {
    Operator: (each) => h("a", { href: `#/actions${search({ operator: each.name })}` }, userText(each.name)),
    Status: (each) => badge(each.status),
    Roles: (each) => each.roles.join(", "),
    "Signs in": (each) => (each.issuer ? h("span", { title: each.issuer }, "At the identity provider") : "With a key"),
    Added: (each) => relative(each.created_at),
    ...(hasRole("admin") && { Action: (each) => (each.status === "active" ? disable(each) : each.issuer && enable(each)) }),
  };
  const none = "There is no named operator yet. Give each person a name, so that the action log tells them apart.";
  return page(
    "Operators",
    h("div.actions", {}, hasRole("admin") && add()),
    h("section.card", {}, list({ route: "/operators", key: "operators", none, render: (items) => table(items, cells) })),
  );
}

function add() {
  const choices = Object.fromEntries(Object.entries(ROLES).map(([role, does]) => [role, `${sentence(role)}: ${does}`]));
  return action("Add an operator", {
    title: "Add an operator",
    explanation: muted("The person gets a key of their own. Every role may read everything."),
    fields: () => [
      textField({ label: "Name, which the action log shows", name: "name", required: true }),
      checksField({ label: "Roles", name: "roles", choices }),
    ],
    verb: "Add",
    route: "/operators",
    result: (made) => secret(["The key of ", userText(made.name)], "API key", made.api_key),
  });
}

const enable = ({ operator_id: id, name }) =>
  action("Enable", {
    title: ["Enable ", userText(name)],
    explanation: "This person can sign in again, with the roles that the identity provider gives.",
    text: REASON,
    verb: "Enable",
    route: path`/operators/${id}/enable`,
    done: () => "The operator is enabled.",
  });

const disable = ({ operator_id: id, name, issuer }) =>
  action("Disable", {
    title: ["Disable ", userText(name)],
    explanation: [
      h("p", {}, "This operator loses access at once. The tokens that they issued are revoked, and their requests that wait for approval are rejected."),
      !issuer && h("p", {}, "A disabled key cannot be enabled again."),
      isMe(name) && h("p.callout", {}, "This is you. You will be signed out."),
    ],
    text: REASON,
    verb: "Disable",
    danger: true,
    route: path`/operators/${id}/disable`,
    done: () => "The operator is disabled.",
  });
