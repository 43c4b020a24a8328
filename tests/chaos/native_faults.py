"""All that can be done to the brokers and to the servers under Patroni. See `faults` for the form.

A fault that lasts is lifted either after a random time, or "past failover": only once another node
has taken over, and payments have gone through there.
"""

import asyncio
import contextlib
import os
from functools import partial

from tests.chaos import signals
from tests.chaos.faults import pause
from tests.chaos.native_engines import POLL_INTERVAL_S
from tests.support.network import OWN_ADDRESS
from tests.support.waiting import eventually_async

_NO_SPACE = b"No space left on device"
_MAX_LOG_BYTES = 12 * 2**20
"""Well below the size at which a restart would empty a log while it is watched."""


class NativeFaults:
    def __init__(self, engines, probe, rng):
        self._engines, self._postgres = engines, engines.postgres
        self._probe, self._rng = probe, rng

    def by_kind(self):
        leader, controller = self._leader, self._controller
        primary, standby = self._primary, self._standby
        from_services = partial(self._partitioned, [OWN_ADDRESS])
        from_brokers = partial(self._partitioned, _addresses(self._engines.brokers))
        peers = [*_addresses(self._postgres.members), self._postgres.etcd_host.address]
        from_peers = partial(self._partitioned, peers)
        from_all = partial(self._partitioned, [*peers, OWN_ADDRESS])
        brief, long = self._for_a_while, self._past_failover
        faults = {
            "kill broker": (self._kill_host, leader),
            "kill controller": (self._kill_host, controller),
            "restart broker": (self._restart, leader),
            "restart controller": (self._restart, controller),
            "freeze broker": (brief, _frozen, leader),
            "freeze controller past failover": (long, _frozen, controller),
            "fill disk of broker": (brief, _full_disk, leader),
            "partition services from broker": (brief, from_services, leader),
            "partition broker from peers past failover": (long, from_brokers, leader),
            "kill primary": (self._kill_primary,),
            "kill primary with Patroni": (self._kill_host, primary),
            "kill standby": (self._kill_host, standby),
            "switch primary over": (self._switch_over,),
            "freeze primary": (brief, _frozen, primary),
            "freeze primary past failover": (long, _frozen, primary),
            "freeze standby past failover": (long, _frozen, standby),
            "fill disk of primary": (brief, _full_disk, primary),
            "partition services from primary": (brief, from_services, primary),
            "partition primary from peers": (brief, from_peers, primary),
            "partition primary from all past failover": (long, from_all, primary),
        }
        return {kind: partial(*fault) for kind, fault in faults.items()}

    # Each of these returns a victim, and a check that another node has taken over its role.

    async def _leader(self):
        """A broker that leads partitions, and is not the active controller."""
        controller = await _until(self._engines.controller)

        async def candidates():
            leaders = await self._engines.leaders(controller)
            return [e for e in self._engines.brokers if e.id in leaders and e is not controller]

        broker = self._rng.choice(await _until(candidates))
        return broker, partial(self._leads_nothing, broker)

    async def _controller(self):
        """The active controller, once it also leads partitions."""

        async def leading():
            found = self._engines.controller()
            return found and found.id in await self._engines.leaders(found) and found

        async def is_replaced():
            has_successor = self._engines.controller() not in (None, broker)
            return has_successor and await self._leads_nothing(broker)

        broker = await _until(leading)
        return broker, is_replaced

    async def _primary(self):
        member = await _until(partial(asyncio.to_thread, self._postgres.primary))
        return member, partial(asyncio.to_thread, self._postgres.primary, besides=member)

    async def _standby(self):
        """The synchronous one, since commits wait for it."""
        find = partial(asyncio.to_thread, self._postgres.synchronous_standby)
        member = await _until(find)
        return member, partial(find, besides=member)

    async def _leads_nothing(self, broker):
        other = next(each for each in self._engines.brokers if each is not broker)
        leaders = await self._engines.leaders(other)
        return leaders and not leaders & {broker.id, -1}

    # These are faults.

    @contextlib.asynccontextmanager
    async def _kill_host(self, choose):
        """The supervisor starts it again at once."""
        victim, _ = await choose()
        async with signals.killed(victim.host.processes()):
            yield

    @contextlib.asynccontextmanager
    async def _kill_primary(self):
        member, is_replaced = await self._primary()
        async with signals.killed(
            [e for e in member.host.processes() if e.pid != member.child.pid]
        ):
            yield
        await _until(is_replaced)

    @contextlib.asynccontextmanager
    async def _restart(self, choose):
        """It counts as ended with the signal, so the whole restart counts towards the recovery."""
        broker, _ = await choose()
        processes, has_logged = broker.host.processes(), _watch(broker.child.log)
        broker.child.ask_to_stop()
        yield
        await signals.until_dead(processes)
        assert has_logged(b"shut down completed"), broker.child.log_tail()

    @contextlib.asynccontextmanager
    async def _switch_over(self):
        """It counts as ended with the request."""
        member, is_replaced = await self._primary()
        asking = asyncio.create_task(asyncio.to_thread(self._postgres.switch_over, member))
        yield
        await asking
        await _until(is_replaced)

    @contextlib.asynccontextmanager
    async def _for_a_while(self, condition, choose):
        victim, _ = await choose()
        async with condition(victim):
            await pause(self._rng)
        yield

    @contextlib.asynccontextmanager
    async def _past_failover(self, condition, choose):
        victim, is_replaced = await choose()
        async with condition(victim):
            await _until(is_replaced)
            await self._probe.after_failover()
        yield

    @contextlib.asynccontextmanager
    async def _partitioned(self, others, victim):
        network, address = self._engines.network, victim.host.address
        with network.partitioned(address, [each for each in others if each != address]):
            await _until(network.dropped_packets)
            yield


def _frozen(victim):
    return signals.frozen(victim.host.processes())


@contextlib.asynccontextmanager
async def _full_disk(victim):
    """The block begins once a write of the engine has failed."""
    has_logged = _watch(victim.child.log)
    with victim.disk.full():
        await _until(lambda: victim.disk.fill() or has_logged(_NO_SPACE))
        yield


def _watch(log):
    """Returns a check of whether a text has been logged since now."""
    if log.stat().st_size > _MAX_LOG_BYTES:
        os.truncate(log, 0)
    start = log.stat().st_size

    def has_logged(text):
        with log.open("rb") as file:
            file.seek(start)
            return text in file.read()

    return has_logged


def _addresses(nodes):
    return [each.host.address for each in nodes]


async def _until(check):
    return await eventually_async(check, 90, POLL_INTERVAL_S)
