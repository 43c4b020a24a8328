"""Suspending and closing, and what each service knows of it."""

import httpx

from clearhouse_contracts import bus_pb2, ids, standing_pb2


def suspend(exchange, agent):
    exchange.operator.insist("/accounts/admin/suspend", account_id=agent.id).expect()


def reinstate(exchange, agent):
    exchange.operator.insist("/accounts/admin/reinstate", account_id=agent.id).expect()


def close(agent, **more):
    return agent.post("/accounts/close", **{"forfeit_promotional": True} | more)


def is_closed(exchange, agent):
    return exchange.operator.get(f"/accounts/{agent.id}").json.get("closed_at") is not None


def is_known_suspended(exchange, agent, services=("escrow", "marketplace")):
    """What each of the services answers on its internal port."""
    return [agent.id in _suspended_in(exchange, service) for service in services]


def _suspended_in(exchange, service):
    settings = exchange.settings_of("gateway")
    query = standing_pb2.ReadSuspended(after_id=ids.OPERATOR, limit=10_000)
    response = httpx.put(
        f"{settings[f'{service.upper()}_URL']}/{query.DESCRIPTOR.full_name}",
        content=query.SerializeToString(),
        headers={"Authorization": f"Bearer {settings['SERVICE_TOKEN']}"},
        timeout=30,
        trust_env=False,
    )
    result = bus_pb2.Result.FromString(response.raise_for_status().content)
    return standing_pb2.Suspended.FromString(result.value).account_ids
