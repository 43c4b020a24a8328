"""A real Kubernetes control plane on loopback. It has no nodes, so no container ever runs."""

import contextlib
import json
import secrets
import signal
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import trustme

from clearhouse_cli.local.processes import Child, free_ports, is_open
from tests.support.programs import program, serving

_CONTROLLERS = "deployment,replicaset,job,serviceaccount,garbagecollector,horizontalpodautoscaling"
_POLL_INTERVAL_S = 0.2


class ControlPlane:
    def __init__(self, folder, api):
        self.api = api
        self._folder = folder
        self.pods = {}
        """Every pod that was admitted, by its id."""

    def run(self, name, *arguments, stdin=None):
        """Runs helm or kubectl, which can find no other cluster than this."""
        environment = {"HOME": str(self._folder), "KUBECONFIG": str(self._folder / "kubeconfig")}
        command = [program(name), *map(str, arguments)]
        return subprocess.run(command, env=environment, input=stdin, capture_output=True, text=True)

    @contextlib.contextmanager
    def changes(self, path):
        """Yields a list, which afterwards holds each state that the objects had meanwhile."""
        states, ending = [], threading.Event()

        def watch(since):
            is_last = False
            while not is_last:
                is_last = ending.is_set()
                query = {"watch": True, "resourceVersion": since, "timeoutSeconds": 2}
                for line in self.api.get(path, params=query).raise_for_status().iter_lines():
                    states.append(json.loads(line)["object"])
                    since = states[-1]["metadata"]["resourceVersion"]

        with ThreadPoolExecutor(1) as pool:
            watching = pool.submit(watch, self._listed(path)["metadata"]["resourceVersion"])
            try:
                yield states
            finally:
                ending.set()
            watching.result()

    def report_pods_until(self, ending):
        """Does a kubelet's part: a service's pod becomes ready, and a Job's pod succeeds."""
        while not ending.wait(_POLL_INTERVAL_S):
            for pod in self._listed("/api/v1/pods", fieldSelector="status.phase=Pending")["items"]:
                metadata = pod["metadata"]
                self.pods[metadata["uid"]] = pod
                self.api.patch(
                    f"/api/v1/namespaces/{metadata['namespace']}/pods/{metadata['name']}/status",
                    json={"status": _status_of(pod["spec"])},
                    headers={"Content-Type": "application/merge-patch+json"},
                )

    def _listed(self, path, **query):
        return self.api.get(path, params=query).raise_for_status().json()


def _status_of(pod):
    # A second container is taken for a proxy, which never ends by itself.
    if pod["restartPolicy"] == "Never" and len(pod["containers"]) == 1:
        return {"phase": "Succeeded"}
    return {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}


@contextlib.contextmanager
def started(folder):
    etcd_port, peer_port, port = free_ports(3)
    url, token = f"https://127.0.0.1:{port}", secrets.token_hex(16)
    _write_credentials(folder, url, token)
    etcd_url, peer_url = f"http://127.0.0.1:{etcd_port}", f"http://127.0.0.1:{peer_port}"
    etcd = {
        "data-dir": "etcd",
        "listen-client-urls": etcd_url,
        "advertise-client-urls": etcd_url,
        "listen-peer-urls": peer_url,
        "initial-advertise-peer-urls": peer_url,
        "initial-cluster": f"default={peer_url}",
    }
    server = {
        "etcd-servers": etcd_url,
        "bind-address": "127.0.0.1",
        "advertise-address": "127.0.0.1",
        "secure-port": port,
        "endpoint-reconciler-type": "none",
        "service-cluster-ip-range": "10.96.0.0/16",
        "tls-cert-file": "server.pem",
        "tls-private-key-file": "server.pem",
        "token-auth-file": "tokens.csv",
        "authorization-mode": "RBAC",
        "service-account-issuer": url,
        "service-account-key-file": "key.pem",
        "service-account-signing-key-file": "key.pem",
    }
    controllers = {
        "kubeconfig": "kubeconfig",
        "secure-port": 0,
        "leader-elect": "false",
        "controllers": _CONTROLLERS,
        "kube-api-qps": 500,
        "kube-api-burst": 500,
        "horizontal-pod-autoscaler-sync-period": "2s",
    }
    api = httpx.Client(
        base_url=url,
        headers={"Authorization": f"Bearer {token}"},
        verify=ssl.create_default_context(cafile=folder / "ca.pem"),
        trust_env=False,
        timeout=60,
    )

    def child(name, flags):
        command = [program(name), *(f"--{flag}={value}" for flag, value in flags.items())]
        return Child(name, command, folder / f"{name}.log", {}, signal.SIGKILL)

    def has(path):
        with contextlib.suppress(httpx.TransportError):
            return api.get(path).is_success

    first_account = "/api/v1/namespaces/default/serviceaccounts/default"
    with (
        api,
        serving(child("etcd", etcd), lambda: is_open(etcd_port)),
        serving(child("kube-apiserver", server), lambda: has("/readyz"), 180),
        serving(child("kube-controller-manager", controllers), lambda: has(first_account), 180),
        ThreadPoolExecutor(1) as pool,
    ):
        plane, ending = ControlPlane(folder, api), threading.Event()
        reporting = pool.submit(plane.report_pods_until, ending)
        try:
            yield plane
        finally:
            ending.set()
            reporting.result()


def _write_credentials(folder, url, token):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    cluster = {"server": url, "certificate-authority": str(folder / "ca.pem")}
    kubeconfig = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").touch(0o600)
    (folder / "kubeconfig").write_text(json.dumps(kubeconfig))
