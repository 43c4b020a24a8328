"""Named operators, and the log of their actions."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.accounts.rules import comparison_key
from clearhouse_gateway.api.operators import schemas
from clearhouse_gateway.audit import action_store
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import NamedOperator
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.operations import token_revocation
from clearhouse_gateway.operators import approval_rules, approval_store, store
from clearhouse_gateway.operators.rules import OperatorRecord, Role
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

router = Router("Operator")

_READING = access.operator(Scope.ADMIN)


@router.post("/operators", access.operator(role=Role.ADMIN), status=201, refusals=[Code.NAME_TAKEN])
async def create_operator(call: Call, body: schemas.NewOperator) -> schemas.CreatedOperator:
    """Creates an operator with a key of its own."""
    key, by = await call.gateway.keys.make(), call.who.operator

    async def create(db: Connection, batch: Batch) -> schemas.CreatedOperator:
        creators = (comparison_key(by.name), *by.creators) if by else ()
        new = OperatorRecord(
            batch.ids.new(), body.name, frozenset(body.roles), batch.now, call.who.name, creators
        )
        if not await store.insert(db, new, key):
            raise Refusal(Code.NAME_TAKEN, "An active operator has this name. Disable it first.")
        return schemas.CreatedOperator.of(new, api_key=key.text)

    return await call.run_once(schemas.CreatedOperator, create)


@router.get("/operators", _READING)
async def list_operators(call: Call, query: Annotated[Paging, Query()]) -> schemas.Operators:
    """Lists the named operators, whether they have a key or sign in at the identity provider."""
    found = await store.page(call.gateway.database, query.page())
    return schemas.Operators(
        operators=[schemas.Operator.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.post(
    "/operators/{operator_id}/disable",
    access.operator(role=Role.ADMIN, urgent=True),
    refusals=[Code.NOT_FOUND],
)
async def disable_operator(
    call: Call, operator_id: str, body: schemas.StatusChange
) -> schemas.Operator:
    """Disables an operator at once.

    The tokens that the operator issued are revoked, and the operator's requests that wait for
    approval are rejected.
    """
    reason = "Its operator was disabled"

    async def disable(db: Connection, batch: Batch) -> schemas.Operator:
        record = await _find(db, operator_id)
        if not record.disabled_at:
            await store.disable(db, operator_id)
            for asked in await approval_store.pending_of(db, operator_id):
                if asked.expires_at > batch.now:
                    ended = approval_rules.reject(asked, call.who.operator, reason, batch.now)
                    await approval_store.save(db, ended)
            label = NamedOperator(record).label
            await token_revocation.revoke_issued_by(db, batch, label, call.who, reason)
        return schemas.Operator.of(await _find(db, operator_id))

    return await call.change_authority(schemas.Operator, disable, operator_id, ids.SLOTS)


@router.post(
    "/operators/{operator_id}/enable", access.operator(role=Role.ADMIN), refusals=[Code.NOT_FOUND]
)
async def enable_operator(
    call: Call, operator_id: str, body: schemas.StatusChange
) -> schemas.Operator:
    """Lets a disabled operator sign in at the identity provider again.

    An operator with a key cannot be enabled again. Create a new one instead.
    """

    async def enable(db: Connection, _: Batch) -> schemas.Operator:
        if (await _find(db, operator_id)).issuer is None:
            raise invalid_field(
                "operator_id",
                "this operator has a key, and a disabled key cannot be enabled again. "
                "Create a new operator, which may have the same name",
            )
        await store.enable(db, operator_id)
        return schemas.Operator.of(await _find(db, operator_id))

    return await call.change_authority(schemas.Operator, enable, operator_id)


@router.get("/operators/actions", _READING)
async def list_actions(
    call: Call, query: Annotated[schemas.ActionsQuery, Query()]
) -> schemas.Actions:
    """Lists the action log: each write by an operator, and each request that one had no right to.

    Tokens with `settlement:admin` or `settlement:dispute:resolve` count as operators here.
    """
    filters = action_store.Filters(
        query.operator, query.target, query.outcome, query.start, query.end
    )
    found = await action_store.find(call.gateway.database, query.page(), filters)
    actions = [schemas.Action.model_validate(each) for each in found]
    return schemas.Actions(actions=actions, next_cursor=query.cursor_after(actions))


async def _find(db: Connection, operator_id: str) -> OperatorRecord:
    found = ids.is_canonical(operator_id) and await store.find(db, operator_id)
    if not found:
        raise Refusal(Code.NOT_FOUND, "No operator has this id.")
    return found
