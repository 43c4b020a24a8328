"""Helm and kubectl against a real API server, in namespaces that enforce `restricted`."""

import json
import secrets

import pytest

from clearhouse_contracts.services import ServiceName
from tests.deploy import control_plane
from tests.deploy.chart import CHART, EXTRAS, LEAST
from tests.support import release as releases
from tests.support.waiting import eventually

AUTOSCALING = "--set=autoscaling.enabled=true"
TWO_EACH = dict.fromkeys(ServiceName, 2)
KINDS = "all,cronjobs,networkpolicies,poddisruptionbudgets,serviceaccounts,secrets,configmaps"


class Release:
    """One in a namespace of its own. Its hooks, which take a second each, run only on request."""

    def __init__(self, cluster):
        self.cluster, self.namespace = cluster, f"bank-{secrets.token_hex(3)}"
        self.deployments = f"/apis/apps/v1/namespaces/{self.namespace}/deployments"
        labels = {f"pod-security.kubernetes.io/{m}": "restricted" for m in ("enforce", "warn")}
        namespace = {"metadata": {"name": self.namespace, "labels": labels}}
        cluster.api.post("/api/v1/namespaces", json=namespace).raise_for_status()

    def attempt(self, name, *arguments, stdin=None):
        return self.cluster.run(name, f"--namespace={self.namespace}", *arguments, stdin=stdin)

    def must(self, name, *arguments, stdin=None):
        done = self.attempt(name, *arguments, stdin=stdin)
        assert done.returncode == 0, done.stderr
        assert "violate PodSecurity" not in done.stderr
        return done.stdout

    def helm(self, command, *arguments, hooks=False):
        waiting = ["--wait", "--timeout=4m"] if hooks else ["--no-hooks"]
        return self.must("helm", command, "clearhouse", *arguments, *waiting)

    def scale(self, service, count):
        self.must("kubectl", "scale", f"deployment/clearhouse-{service}", f"--replicas={count}")

    def replicas(self):
        listed = self.cluster.api.get(self.deployments).json()["items"]
        return {component(each): each["spec"]["replicas"] for each in listed}

    def names(self, kinds):
        return self.must("kubectl", "get", kinds, "--output=name").split()

    def pods(self):
        seen = list(self.cluster.pods.values())
        return [each for each in seen if each["metadata"]["namespace"] == self.namespace]


def component(of):
    return of["metadata"]["labels"]["app.kubernetes.io/component"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with control_plane.started(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="module")
def released_chart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    releases.unpack(folder, "deploy/clearhouse")
    return folder / "deploy/clearhouse"


@pytest.fixture
def release(cluster):
    made = Release(cluster)
    yield made
    made.attempt("kubectl", "delete", "horizontalpodautoscalers", "--all", "--wait=false")


def test_the_released_chart_is_upgraded_rolled_back_and_uninstalled(release, released_chart):
    release.must("kubectl", "create", "priorityclass", "payments", "--value=1000")
    release.helm("install", released_chart, LEAST)
    release.helm("upgrade", CHART, "--reuse-values", EXTRAS, hooks=True)
    audit = "job/audit-now"
    release.must("kubectl", "create", "job", "audit-now", "--from=cronjob/clearhouse-audit")
    release.must("kubectl", "wait", audit, "--for=condition=Complete", "--timeout=2m")
    release.must("kubectl", "delete", audit)

    upgraded = [p for p in release.pods() if p["spec"]["containers"][0]["image"].endswith("1224")]
    migrations = {f"{name}-migration" for name in ServiceName}
    assert set(map(component, upgraded)) == {*ServiceName, *migrations, "topics", "audit"}
    for pod in upgraded:
        assert (pod["metadata"]["labels"]["cost-center"], pod["spec"]["priority"]) == ("4711", 1000)
        assert pod["spec"]["serviceAccountName"].startswith("clearhouse-")

    release.must("helm", "rollback", "clearhouse", "--wait", "--timeout=4m")
    assert release.names("cronjobs,serviceaccounts") == ["serviceaccount/default"]
    for each in release.cluster.api.get(release.deployments).json()["items"]:
        assert "serviceAccountName" not in each["spec"]["template"]["spec"]
    assert release.replicas() == TWO_EACH

    release.helm("uninstall")
    eventually(lambda: release.names(KINDS) == ["serviceaccount/default"], 120)


def test_a_first_install_has_its_service_account_before_its_hooks(release):
    one_each = "--set=serviceAccount.create=true,defaults.replicas=1"
    release.helm("install", CHART, LEAST, one_each, hooks=True)
    accounts = {component(each): each["spec"]["serviceAccountName"] for each in release.pods()}
    assert (accounts["ledger"], accounts["ledger-migration"]) == ("clearhouse", "clearhouse-hook")

    replay = ["dead-letters", "escrow", "--replay", "7"]
    patch = [{"op": "replace", "path": "/spec/template/spec/containers/0/args", "value": replay}]
    creation = "create", "job", "replay", "--from=cronjob/clearhouse-dead-letters"
    job = release.must("kubectl", *creation, "--dry-run=client", "--output=json")
    patching = "patch", "--local", "--filename=-", "--type=json", f"--patch={json.dumps(patch)}"
    job = release.must("kubectl", *patching, "--output=json", stdin=job)
    release.must("kubectl", "create", "--filename=-", stdin=job)
    eventually(lambda: replay in [each["spec"]["containers"][0]["args"] for each in release.pods()])


def test_an_upgrade_keeps_what_kubectl_has_scaled(release, released_chart):
    release.helm("install", released_chart, LEAST)
    release.scale("gateway", 3)
    release.scale("mediator", 0)
    notes = release.helm("upgrade", CHART, LEAST, "--set=services.ledger.replicas=1")
    assert "clearhouse-gateway keeps the 3 replicas" in notes
    assert "clearhouse-mediator keeps the 0 replicas" in notes
    assert release.replicas() == TWO_EACH | {"gateway": 3, "mediator": 0, "ledger": 1}

    # A number that Helm cannot set is refused before anything has changed.
    four = "--set=services.gateway.replicas=4"
    refused = release.attempt("helm", "upgrade", "clearhouse", CHART, LEAST, four)
    assert "scale deployment/clearhouse-gateway --replicas=4" in refused.stderr
    assert release.replicas()["ledger"] == 1
    release.scale("gateway", 4)
    release.helm("upgrade", CHART, LEAST, four)
    release.helm("rollback")
    assert release.replicas() == TWO_EACH | {"gateway": 4, "mediator": 0, "ledger": 1}

    release.helm("upgrade", CHART, LEAST, "--set=enforceReplicas=true", "--force-conflicts")
    assert release.replicas() == TWO_EACH
    release.scale("escrow", 3)
    release.helm("rollback", 1, "--force-conflicts")
    assert release.replicas() == TWO_EACH


@pytest.mark.parametrize("server_side", ["true", "false"], ids=["as Helm 4", "as Helm 3"])
def test_autoscaling_never_goes_below_the_minimum(release, released_chart, server_side):
    release.helm("install", released_chart, LEAST, f"--server-side={server_side}")
    release.scale("escrow", 3)
    with release.cluster.changes(release.deployments) as states:
        release.helm("upgrade", CHART, LEAST, AUTOSCALING)
        # The real autoscaler raises the ledger to this new minimum, and owns the field after that.
        raising = "patch", "hpa/clearhouse-ledger", '--patch={"spec": {"minReplicas": 4}}'
        release.must("kubectl", *raising)
        eventually(lambda: release.replicas()["ledger"] == 4, 120)
        four = "--set=services.ledger.replicas=4"
        release.helm("upgrade", CHART, LEAST, AUTOSCALING, four)
        release.helm("upgrade", CHART, LEAST, four)
    assert min(each["spec"]["replicas"] for each in states) == 2
    assert release.replicas() == TWO_EACH | {"escrow": 3, "ledger": 4}


def test_installing_keda_changes_nothing_until_a_value_says_so(release, released_chart):
    release.helm("install", released_chart, LEAST, AUTOSCALING)
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    definition = {
        "metadata": {"name": "scaledobjects.keda.sh"},
        "spec": {
            "group": "keda.sh",
            "scope": "Namespaced",
            "names": {"kind": "ScaledObject", "plural": "scaledobjects"},
            "versions": [{"name": "v1alpha1", "served": True, "storage": True, "schema": schema}],
        },
    }
    definitions = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
    release.cluster.api.post(definitions, json=definition).raise_for_status()
    eventually(lambda: release.attempt("kubectl", "get", "scaledobjects").returncode == 0)
    eventually(lambda: release.replicas() == TWO_EACH, 120)

    keda = "--set=autoscaling.keda=true"
    too_soon = release.attempt("helm", "upgrade", "clearhouse", CHART, LEAST, AUTOSCALING, keda)
    assert "Upgrade once without autoscaling.keda" in too_soon.stderr
    for choice, scaled_objects in ([], 0), ([keda], 6), ([], 6):
        release.helm("upgrade", CHART, LEAST, AUTOSCALING, *choice)
        assert len(release.names("scaledobjects")) == scaled_objects
    assert release.replicas() == TWO_EACH
