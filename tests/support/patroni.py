"""PostgreSQL on three hosts, which Patroni fails over to a synchronous standby.

Strict synchronous mode takes no write without a standby, so two hosts could not outlive one.
"""

import json
import secrets
import shutil
import signal
from typing import NamedTuple

import httpx

from clearhouse_cli.local import engines, native
from clearhouse_cli.local.processes import Child
from tests.support.disk import Disk
from tests.support.network import SUBNET, Host
from tests.support.programs import program

_PORT, _API_PORT, _ETCD_PORT = 5432, 8008, 2379
_CLUSTER_SETTINGS = {
    "synchronous_mode": True,
    "synchronous_mode_strict": True,
    # The least that Patroni's manual allows. Older versions take less, but newer ones do not.
    "ttl": 20,
    "loop_wait": 1,
    "retry_timeout": 5,
    # A crashed primary is replaced at once, and not restarted first.
    "primary_start_timeout": 0,
    "postgresql": {
        "use_pg_rewind": True,
        "parameters": {
            # Commits wait this long for a silent standby, before the other takes its place.
            "wal_sender_timeout": "5s",
            "wal_receiver_timeout": "5s",
            "wal_retrieve_retry_interval": "1s",
            "max_connections": 300,
            "unix_socket_directories": "",
            # These keep the log small, and a former primary's crash recovery short.
            "checkpoint_timeout": "30s",
            "max_wal_size": "256MB",
            "wal_keep_size": "256MB",
        },
    },
}


class Member(NamedTuple):
    host: Host
    disk: Disk
    child: Child
    """Patroni. PostgreSQL writes to the same log, but is not its child process."""


class PatroniCluster:
    def __init__(self, network, directory):
        self._password = secrets.token_hex(16)
        self._http = httpx.Client(timeout=1, trust_env=False, verify=False)
        self.etcd_host = network.add_host("etcd")
        self.members = [
            self._member(network.add_host(f"postgres{n}"), directory) for n in (1, 2, 3)
        ]
        self.children = [self._etcd(directory), *(each.child for each in self.members)]

    @property
    def url(self):
        hosts = ",".join(f"{each.host.address}:{_PORT}" for each in self.members)
        login = f"postgres:{self._password}"
        return f"postgresql://{login}@{hosts}/postgres?target_session_attrs=read-write"

    def primary(self, besides=None):
        """The member that holds the leader's lock and takes writes, if any."""
        return self._member_in("primary", besides)

    def synchronous_standby(self, besides=None):
        """The member that Patroni would promote, if any."""
        return self._member_in("synchronous", besides)

    def is_healthy(self):
        """Both standbys stream from the primary, and one of them could take over."""
        status = next(filter(None, (self._status(each, "primary") for each in self.members)), {})
        streams = {
            each["application_name"]: each["sync_state"]
            for each in status.get("replication", ())
            if each["state"] == "streaming"
        }
        standby = len(streams) == 2 and self.synchronous_standby()
        return bool(standby) and streams.get(standby.host.name) == "sync"

    def switch_over(self, primary):
        """Asks for it. Patroni answers once it is done, or has taken longer than it expected."""
        url = f"http://{primary.host.address}:{_API_PORT}/switchover"
        answer = self._http.post(url, json={"leader": primary.host.name}, timeout=60)
        assert not answer.is_client_error, answer.text

    def _member_in(self, role, besides):
        others = (each for each in self.members if each is not besides)
        return next((each for each in others if self._status(each, role)), None)

    def _status(self, member, role):
        """What the member says of itself, or None unless it has the role."""
        try:
            answer = self._http.get(f"http://{member.host.address}:{_API_PORT}/{role}")
        except httpx.TransportError:
            return None
        return answer.json() if answer.is_success else None

    def _etcd(self, directory):
        url = f"http://{self.etcd_host.address}:{_ETCD_PORT}"
        command = [
            *self.etcd_host.prefix,
            program("etcd"),
            f"--data-dir={Disk(directory.path / 'etcd').path}",
            f"--listen-client-urls={url}",
            f"--advertise-client-urls={url}",
        ]
        return Child("etcd", command, directory.log("etcd"), stop_signal=signal.SIGKILL)

    def _member(self, host, directory):
        disk = Disk(directory.path / host.name)
        shutil.chown(disk.path, "nobody")
        settings = directory.path / f"{host.name}.yml"
        settings.write_text(json.dumps(self._settings(host, disk)))
        unprivileged = engines._as_owner_of(disk.path)
        command = [*host.prefix, *unprivileged, program("patroni"), settings]
        environment = {"LC_ALL": "C", "PATH": "/usr/bin:/bin"}
        log = directory.log(host.name)
        return Member(host, disk, Child(host.name, command, log, environment, signal.SIGKILL))

    def _settings(self, host, disk):
        api, server = f"{host.address}:{_API_PORT}", f"{host.address}:{_PORT}"
        return {
            "scope": "clearhouse",
            "name": host.name,
            "etcd3": {"host": f"{self.etcd_host.address}:{_ETCD_PORT}"},
            "restapi": {"listen": api, "connect_address": api},
            "watchdog": {"mode": "off"},
            "bootstrap": {"dcs": _CLUSTER_SETTINGS, "initdb": [{"encoding": "UTF8"}]},
            "postgresql": {
                "listen": server,
                "connect_address": server,
                "bin_dir": str(native.newest_postgres()),
                "data_dir": str(disk.path / "data"),
                "pgpass": str(disk.path / "pgpass"),
                "pg_hba": [
                    f"host {each} all {SUBNET} scram-sha-256" for each in ("all", "replication")
                ],
                "authentication": {
                    "superuser": {"username": "postgres", "password": self._password},
                    "replication": {"username": "replicator", "password": self._password},
                },
            },
        }
