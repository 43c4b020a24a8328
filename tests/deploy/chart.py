"""Renders the chart, and reads from its objects what a cluster would run."""

import re
from functools import partial

import yaml

from clearhouse_cli.local.processes import free_ports
from tests.deploy.launching import Container
from tests.support.programs import ROOT, output_of
from tests.support.stack import answers

CHART = ROOT / "deploy/clearhouse"
LEAST = f"--values={CHART}/ci/default-values.yaml"
EXTRAS = f"--values={ROOT}/tests/deploy/extras-values.yaml"
EXAMPLES = [f"--values={each}" for each in sorted(ROOT.glob("deploy/examples/*-values.yaml"))]


def render(*options, release="money", chart=CHART):
    text = output_of("helm", "template", release, chart, "--namespace=bank", *options)
    return [each for each in yaml.safe_load_all(text) if each]


def of_kind(objects, kind):
    found = [each for each in objects if each["kind"] == kind]
    return {each["metadata"]["labels"]["app.kubernetes.io/component"]: each for each in found}


def template_of(workload):
    return workload["spec"].get("jobTemplate", workload)["spec"]["template"]


def selects(labels, workload):
    return labels.items() <= template_of(workload)["metadata"]["labels"].items()


def pod_of(workload):
    return template_of(workload)["spec"]


class Cluster:
    """Changes nothing but addresses: of pods, of the broker, and of the Secrets' files."""

    def __init__(self, objects, secrets, folder, addresses):
        self._secrets, self._folder, self._addresses = secrets, folder, dict(addresses)
        deployments = of_kind(objects, "Deployment")
        ports = iter(free_ports(2 * len(deployments)))
        self._ports = {
            name: {each["containerPort"]: next(ports) for each in _container(d)["ports"]}
            for name, d in deployments.items()
        }
        for service in of_kind(objects, "Service").values():
            selector = service["spec"]["selector"]
            (name,) = [name for name, each in deployments.items() if selects(selector, each)]
            for port in service["spec"]["ports"]:
                address = f"{service['metadata']['name']}:{port['port']}"
                self._addresses[address] = self._address(
                    name, deployments[name], port["targetPort"]
                )
        self.jobs = {name: self._start(name, job) for name, job in of_kind(objects, "Job").items()}
        self.services = {name: self._start(name, each) for name, each in deployments.items()}
        self.cron_jobs = {n: self._start(n, job) for n, job in of_kind(objects, "CronJob").items()}

    def _address(self, name, deployment, port_name):
        (port,) = [
            p["containerPort"] for p in _container(deployment)["ports"] if p["name"] == port_name
        ]
        return f"127.0.0.1:{self._ports[name][port]}"

    def _start(self, name, workload):
        container, environment = _container(workload), {}
        for variable in container["env"]:
            if (value := self._value(name, variable)) is not None:
                environment[variable["name"]] = value.replace(
                    "/etc/", f"{self._folder}/{name}/etc/"
                )
        volumes = {each["name"]: each["secret"] for each in pod_of(workload).get("volumes", [])}
        for mount in container.get("volumeMounts", []):
            (folder := self._folder / name / mount["mountPath"].lstrip("/")).mkdir(parents=True)
            secret = volumes[mount["name"]]
            for item in secret["items"]:
                (folder / item["path"]).write_text(self._secrets[secret["secretName"]][item["key"]])

        def probes_pass():
            probes = [container[f"{kind}Probe"] for kind in ("startup", "liveness", "readiness")]
            at = partial(self._address, name, workload)
            return all(
                answers(f"http://{at(p['httpGet']['port'])}{p['httpGet']['path']}") for p in probes
            )

        return Container(container["command"] + container["args"], environment, probes_pass)

    def _value(self, name, variable):
        if reference := variable.get("valueFrom", {}).get("secretKeyRef"):
            secret = self._secrets[reference["name"]]
            return (
                secret.get(reference["key"])
                if reference.get("optional")
                else secret[reference["key"]]
            )
        value = variable["value"]
        if variable["name"].endswith("_PORT"):
            return str(self._ports[name][int(value)])
        if value == "0.0.0.0":
            return "127.0.0.1"
        return re.sub(r"[a-z][\w.-]*:\d+", lambda found: self._addresses[found[0]], value)


def _container(workload):
    (container,) = pod_of(workload)["containers"]
    return container
