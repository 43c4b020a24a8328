"""Engines as production has them: behind TLS and a login, and more than one Redis."""

import asyncio
import contextlib
import io
import os
import re
import shutil
import signal
import ssl
import struct
import subprocess
import threading
from pathlib import Path

import redis
import scramp
import trustme
from aiokafka.protocol import admin

from clearhouse_cli.local import databases, engines
from clearhouse_cli.local.processes import Child, free_ports, is_open
from tests.support import surroundings
from tests.support.kafka_frames import framed, read_frame
from tests.support.programs import output_of, program, serving
from tests.support.waiting import eventually

PASSWORD = "open:sesame"
IN_URL = "open%3Asesame"


class Certificates:
    def __init__(self, folder):
        authority = trustme.CA()
        self.ca, self.server = folder / "ca.pem", folder / "server.pem"
        authority.cert_pem.write_to_path(self.ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(self.server)


@contextlib.contextmanager
def postgres(directory, certificates):
    """The system's own, which has TLS, and admits nobody without it. Yields its superuser's URL."""
    (port,) = free_ports(1)
    home, binaries = directory.path / "postgres", Path(program("initdb")).parent
    home.mkdir()
    key = Path(shutil.copy(certificates.server, home))
    key.chmod(0o600)
    (home / "password").write_text("secured")
    (home / "hba").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
    for path in (home, key) if os.geteuid() == 0 else ():
        shutil.chown(path, "nobody")
    as_owner = engines._as_owner_of(home)
    initdb = binaries / "initdb", "-U", "postgres", "-N", "-E", "UTF8", "--pwfile=password", "data"
    subprocess.run([*as_owner, *initdb], cwd=home, env={}, check=True, capture_output=True)
    settings = {"port": port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
    settings |= {"hba_file": home / "hba", "ssl": "on", "ssl_cert_file": key, "ssl_key_file": key}
    command = [*as_owner, binaries / "postgres", "-D", home / "data"]
    command += [f"--{name}={value}" for name, value in settings.items()]
    url = f"postgresql://postgres:secured@127.0.0.1:{port}/postgres"
    server = Child("postgres", command, directory.log("postgres"), {}, signal.SIGINT)
    with serving(server, lambda: asyncio.run(databases.is_up(url))):
        yield url


class RedisServers(contextlib.ExitStack):
    """Each speaks only TLS, and wants the password."""

    def __init__(self, folder, certificates):
        super().__init__()
        self._folder, self._certificates = folder, certificates
        self.children = {}

    def start(self, *lines, sentinel=False):
        (port,) = free_ports(1)
        home, certificates = self._folder / str(port), self._certificates
        home.mkdir(parents=True)
        (home / "conf").write_text(
            f"bind 127.0.0.1\nport 0\ntls-port {port}\ntls-auth-clients no\ntls-replication yes\n"
            f"tls-cert-file {certificates.server}\ntls-key-file {certificates.server}\n"
            f"tls-ca-cert-file {certificates.ca}\nrequirepass {PASSWORD}\n"
            + ("" if sentinel else f"masterauth {PASSWORD}\nsave ''\nrepl-diskless-sync-delay 0\n")
            + "\n".join(lines)
        )
        command = [program("redis-server"), "conf", *(["--sentinel"] if sentinel else [])]
        child = Child("redis", command, home / "log", stop_signal=signal.SIGKILL)
        self.children[port] = self.enter_context(serving(child, lambda: is_open(port)))
        return port

    def tell(self, port, *command):
        tls = {"ssl": True, "ssl_ca_certs": str(self._certificates.ca)}
        with redis.Redis("127.0.0.1", port, password=PASSWORD, protocol=2, **tls) as server:
            return server.execute_command(*command)

    def cluster(self, replicas=0):
        """Three shards. Returns the ports, the primaries' first."""
        lines = "cluster-enabled yes", "tls-cluster yes", "cluster-node-timeout 3000"
        ports = [self.start(*lines, f"cluster-port {bus}") for bus in free_ports(3 + 3 * replicas)]
        login = "--tls", "--cacert", self._certificates.ca, "--pass", PASSWORD
        nodes = [f"127.0.0.1:{port}" for port in ports]
        creation = "--cluster", "create", *nodes, "--cluster-replicas", replicas, "--cluster-yes"
        output_of("redis-cli", *login, *creation)
        for port in ports:
            eventually(lambda port=port: self.tell(port, "CLUSTER INFO")["cluster_state"] == "ok")
        return ports


_PRODUCE, _FETCH, _HANDSHAKE, _VERSIONS, _CREATE, _AUTHENTICATE = 0, 1, 17, 18, 19, 36
_OPERATIONS = {_PRODUCE: "Write", _FETCH: "Read", _CREATE: "Create"}


class KafkaDoor:
    """Stands before a broker for what it lacks: TLS, SCRAM by another library, and a record of
    what each user did to which topic."""

    def __init__(self, broker_port):
        self._broker_port = broker_port
        self._scram = scramp.ScramMechanism("SCRAM-SHA-512")
        self._account = self._scram.make_auth_info(PASSWORD, iteration_count=4096)
        self.used = set()

    async def serve(self, requests, client):
        answers, broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
        login = self._scram.make_server(lambda _: self._account)
        user = None
        with (
            contextlib.closing(client),
            contextlib.closing(broker),
            contextlib.suppress(EOFError, OSError, scramp.ScramException),
        ):
            while request := await read_frame(requests):
                api, _, _, name_length = struct.unpack_from(">hhih", request)
                if api == _HANDSHAKE:
                    answer = admin.SaslHandShakeResponse_v1(0, [self._scram.name])
                    client.write(framed(request[4:8] + answer.encode()))
                elif api == _AUTHENTICATE:
                    body = io.BytesIO(request[10 + name_length :])
                    said = admin.SaslAuthenticateRequest_v1.decode(body).sasl_auth_bytes.decode()
                    if said.startswith("n,"):
                        login.set_client_first(said)
                        claimed = re.search("n=([^,]+)", said)[1]
                        reply = login.get_server_first()
                    else:
                        login.set_client_final(said)
                        reply, user = login.get_server_final(), claimed
                    answer = admin.SaslAuthenticateResponse_v1(0, None, reply.encode(), 0)
                    client.write(framed(request[4:8] + answer.encode()))
                elif user or api == _VERSIONS:
                    for topic in re.findall(rb"clearhouse\.[a-z.-]+\.v1", request):
                        if api in _OPERATIONS:
                            self.used.add((user, _OPERATIONS[api], topic.decode()))
                    broker.write(framed(request))
                    client.write(framed(await read_frame(answers)))
                else:
                    return


@contextlib.contextmanager
def kafka(directory, certificates):
    (port,) = free_ports(1)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificates.server)
    with surroundings.tansu(directory, advertised_port=port) as address:
        door = KafkaDoor(int(address.rpartition(":")[2]))
        door.address = f"127.0.0.1:{port}"
        started, ending = threading.Event(), threading.Event()

        async def run():
            with contextlib.closing(
                await asyncio.start_server(door.serve, "127.0.0.1", port, ssl=tls)
            ):
                started.set()
                await asyncio.to_thread(ending.wait)

        threading.Thread(target=asyncio.run, args=[run()], daemon=True).start()
        assert started.wait(30)
        try:
            yield door
        finally:
            ending.set()
