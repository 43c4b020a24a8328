"""The calls about named operators, the action log and requests for approval."""

from collections.abc import Sequence

from clearhouse._client.base import BaseClient, Moment, path_segment, period
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Action, ApprovalRequest, CreatedOperator, Operator


class OperatorCalls(BaseClient):
    @api_call
    def create_operator(
        self, name: str, roles: Sequence[str], *, idempotency_key: str | None = None
    ) -> Flow[CreatedOperator]:
        """Creates an operator with a key of its own. This needs the role `admin`.

        Args:
            name: Its name in the action log.
            roles: Any of `viewer`, `support`, `mediator`, `treasurer` and `admin`. Every role
                includes `viewer`, but no other role: an `admin` is not a `treasurer`.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The operator and its API key. Store the key: it is not shown again.

        Raises:
            Conflict: Another active operator with a key has this name.
            InvalidRequest: A role is unknown, or the name is reserved.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post("/operators", CreatedOperator, idempotency_key, name=name, roles=roles)

    @paginated
    def list_operators(self) -> Flow[Page[Operator]]:
        """Lists the operators with a key, and those who have signed in. This needs an operator.

        Returns:
            An iterator over the operators, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/operators", "operators", Operator)

    @api_call
    def disable_operator(self, operator_id: str, reason: str | None = None) -> Flow[Operator]:
        """Stops an operator at once. This needs the role `admin`.

        The tokens that it issued are revoked, and its requests for approval are rejected.

        Args:
            operator_id: The operator's id.
            reason: Why it is disabled, for the action log.

        Returns:
            The operator, with the status `disabled`.

        Raises:
            NotFound: No operator has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/operators/{path_segment(operator_id)}/disable"
        return self._post(path, Operator, reason=reason)

    @api_call
    def enable_operator(self, operator_id: str, reason: str | None = None) -> Flow[Operator]:
        """Lets a disabled user of the identity provider sign in again. This needs the role `admin`.

        Args:
            operator_id: The operator's id.
            reason: Why it is enabled, for the action log.

        Returns:
            The operator, with the status `active`.

        Raises:
            NotFound: No operator has this id.
            InvalidRequest: The operator has a key, which stays disabled.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/operators/{path_segment(operator_id)}/enable"
        return self._post(path, Operator, reason=reason)

    @paginated
    def list_actions(
        self,
        *,
        operator: str | None = None,
        target: str | None = None,
        outcome: str | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> Flow[Page[Action]]:
        """Lists the action log: operators' changes and refused requests. This needs an operator.

        Args:
            operator: Only the actions of the operator with this name.
            target: Only the actions about this id.
            outcome: Only actions with this `Action.outcome`.
            start: Only actions from this time on. A date means its first moment, and a time without
                a zone is UTC.
            end: Only actions before this time.

        Returns:
            An iterator over the actions, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"operator": operator, "target": target, "outcome": outcome} | period(start, end)
        return self._list("/operators/actions", "actions", Action, **query)

    @paginated
    def list_approvals(self, *, status: str | None = None) -> Flow[Page[ApprovalRequest]]:
        """Lists the requests that needed a second treasurer. This needs an operator.

        Args:
            status: Only requests with this `ApprovalRequest.status`, such as `pending`.

        Returns:
            An iterator over the requests, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/approvals", "approvals", ApprovalRequest, status=status)

    @api_call
    def get_approval(self, approval_id: str) -> Flow[ApprovalRequest]:
        """Reads a request for approval. This needs an operator.

        Args:
            approval_id: The request's id, as in `ApprovalRequired.approval_id`.

        Returns:
            The request, and what has become of it.

        Raises:
            NotFound: No request has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/approvals/{path_segment(approval_id)}", ApprovalRequest)

    @api_call
    def approve_request(self, approval_id: str) -> Flow[ApprovalRequest]:
        """Approves another treasurer's request, and runs it once. This needs the role `treasurer`.

        Args:
            approval_id: The request's id.

        Returns:
            The request, with the status `executed` and its `result`.

        Raises:
            NotFound: No request has this id.
            NotAuthorized: It is the caller's own, or that of an operator whom the caller created or
                who created the caller.
            WrongState: The request has been decided, or has expired (`APPROVAL_CLOSED`).
            ClearhouseError: The ledger has refused the request, which has then `failed`. Or any of
                the errors that `Client` lists for all calls.
        """
        return self._post(f"/approvals/{path_segment(approval_id)}/approve", ApprovalRequest)

    @api_call
    def reject_request(self, approval_id: str, reason: str | None = None) -> Flow[ApprovalRequest]:
        """Rejects a request for approval, so that it never runs. This needs the role `treasurer`.

        Args:
            approval_id: The request's id. It may be the caller's own, to take it back.
            reason: Why it is rejected.

        Returns:
            The request, with the status `rejected`.

        Raises:
            NotFound: No request has this id.
            WrongState: The request has been decided, or has expired (`APPROVAL_CLOSED`).
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/approvals/{path_segment(approval_id)}/reject"
        return self._post(path, ApprovalRequest, reason=reason)
