"""What the chart renders."""

import json
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

from clearhouse import __version__
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import settings
from tests.deploy.chart import (
    CHART,
    EXAMPLES,
    EXTRAS,
    LEAST,
    of_kind,
    pod_of,
    render,
    selects,
    template_of,
)
from tests.support import release
from tests.support.programs import ROOT, output_of, program

KEDA = "--api-versions=keda.sh/v1alpha1"
CUSTOM = {"ScaledObject", "PodMonitor", "PrometheusRule", "HTTPRoute"}
MUTUAL_TLS = "--set=kafka.securityProtocol=SSL,kafka.clientCertificate.secret=user-{service}"
VALUES = {"least": [LEAST], "examples": EXAMPLES, "mutual TLS": [LEAST, MUTUAL_TLS]}


@pytest.fixture(scope="module", params=VALUES.values(), ids=VALUES.keys())
def objects(request):
    output_of("helm", "lint", "--strict", CHART, *request.param)
    return render(*request.param)


def workloads(objects):
    return [each for each in objects if each["kind"] in ("Deployment", "Job", "CronJob")]


def settings_of(workload):
    variables = pod_of(workload)["containers"][0]["env"]
    found = {each["name"]: each for each in variables}
    assert len(found) == len(variables), "the API server refuses a variable that is there twice"
    return found


def plain_settings_of(workload):
    """A value from a Secret is the Secret's key, made long enough for any setting."""
    return {
        name.removeprefix("A2A_EXCHANGE_"): each.get("value")
        or each["valueFrom"]["secretKeyRef"]["key"].ljust(32, "-")
        for name, each in settings_of(workload).items()
    }


def test_the_objects_fit_the_schemas_of_kubernetes(objects):
    for each in objects:
        if each["kind"] not in CUSTOM:
            kubernetes_validate.validate(each, "1.33", strict=True)
    assert set(of_kind(objects, "Deployment")) == set(ServiceName)
    assert set(of_kind(objects, "Job")) == {"topics", *(f"{n}-migration" for n in ServiceName)}
    assert not of_kind(objects, "Secret")


def test_every_container_is_restricted(objects):
    for pod in map(pod_of, workloads(objects)):
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert not pod["automountServiceAccountToken"]
        (container,) = pod["containers"]
        assert container["image"] == f"clearhouse:{__version__}"
        assert container["resources"]["limits"]["memory"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["securityContext"]["allowPrivilegeEscalation"] is False
        assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}


def test_each_budget_guards_one_service_and_no_job(objects):
    budgets = of_kind(objects, "PodDisruptionBudget")
    for name, deployment in of_kind(objects, "Deployment").items():
        labels = budgets[name]["spec"]["selector"]["matchLabels"]
        assert [each for each in workloads(objects) if selects(labels, each)] == [deployment]


def test_a_stranger_reaches_only_the_gateways_public_port():
    objects = render(LEAST)
    policies = [each["spec"] for each in of_kind(objects, "NetworkPolicy").values()]
    doors = []
    for workload in workloads(objects):
        own = [each for each in policies if selects(each["podSelector"]["matchLabels"], workload)]
        assert own
        for rule in (rule for policy in own for rule in policy["ingress"]):
            for peer in rule.get("from", []):
                assert peer["podSelector"]["matchLabels"]["app.kubernetes.io/instance"] == "money"
            if "from" not in rule:
                doors += [(workload["metadata"]["name"], each["port"]) for each in rule["ports"]]
    assert doors == [("money-clearhouse-gateway", "http")]


def test_a_service_gets_no_secret_of_another(objects):
    deployments = of_kind(objects, "Deployment")
    settings = {name: settings_of(each) for name, each in deployments.items()}
    assert [n for n in settings if "A2A_EXCHANGE_OPERATOR_API_KEY" in settings[n]] == ["gateway"]
    urls = {json.dumps(each["A2A_EXCHANGE_DATABASE_URL"]) for each in settings.values()}
    assert len(urls) == len(ServiceName)


def test_it_scales_by_lag_only_when_a_value_says_so():
    without = render(LEAST, "--set=autoscaling.enabled=true", KEDA)
    with_keda = render(*EXAMPLES)
    assert set(of_kind(without, "HorizontalPodAutoscaler")) == set(ServiceName)
    assert set(of_kind(with_keda, "HorizontalPodAutoscaler")) == {"gateway"}
    assert set(of_kind(with_keda, "ScaledObject")) == set(ServiceName) - {"gateway"}
    for each in of_kind(with_keda, "ScaledObject").values():
        assert each["spec"]["triggers"][0]["metadata"]["ignoreNullValues"] == "false"
    assert all("replicas" not in each["spec"] for each in of_kind(without, "Deployment").values())


def test_the_production_example_is_routed_to_and_selected_by_kube_prometheus_stack():
    objects = render(*EXAMPLES)
    for kind in "PodMonitor", "PrometheusRule":
        (each,) = of_kind(objects, kind).values()
        assert each["metadata"]["labels"]["release"] == "kube-prometheus-stack"
    api = of_kind(objects, "Service")["api"]
    (rule,) = of_kind(objects, "HTTPRoute")["api"]["spec"]["rules"]
    backend = {"name": api["metadata"]["name"], "port": api["spec"]["ports"][0]["port"]}
    assert rule["backendRefs"] == [backend]


def test_the_most_replicas_during_an_upgrade_fit_the_connections_of_postgresql():
    pool = settings.ServiceSettings.model_fields["database_pool_size"].default
    surge, reserved, audit = len(ServiceName), 3, len(ServiceName)
    usual = [each["spec"]["replicas"] for each in of_kind(render(LEAST), "Deployment").values()]
    assert (sum(usual) + surge) * pool + reserved + audit <= 100

    scalers = render(*EXAMPLES, "--set=autoscaling.keda=false")
    most = [e["spec"]["maxReplicas"] for e in of_kind(scalers, "HorizontalPodAutoscaler").values()]
    example = yaml.safe_load_all((ROOT / "deploy/examples/cloudnativepg.yaml").read_text())
    (server,) = [each["spec"]["postgresql"] for each in example if each["kind"] == "Cluster"]
    limit = int(server["parameters"]["max_connections"])
    assert (sum(most) + surge) * pool + reserved + audit <= limit


def test_every_pod_gets_the_extras_and_no_sidecar_keeps_a_job_running():
    objects = render(LEAST, EXTRAS)
    accounts = {e["metadata"]["name"]: e for e in objects if e["kind"] == "ServiceAccount"}
    for workload in workloads(objects):
        kubernetes_validate.validate(workload, "1.33", strict=True)
        metadata, pod = template_of(workload)["metadata"], pod_of(workload)
        own, *others = pod["containers"]
        assert own["image"] == "clearhouse:20261224"
        assert (metadata["labels"]["cost-center"], pod["priorityClassName"]) == ("4711", "payments")
        assert {"name": "sockets", "mountPath": "/sockets"} in own["volumeMounts"]
        assert {e["name"] for e in pod["volumes"]} == {e["name"] for e in own["volumeMounts"]}
        annotations = accounts[pod["serviceAccountName"]]["metadata"]["annotations"]
        assert annotations["example.com/role"] == f"payments-{own['name']}"
        assert ("helm.sh/hook" in annotations) == (workload["kind"] == "Job")
        if workload["kind"] == "Deployment":
            assert [each["name"] for each in others] == ["proxy"]
            assert metadata["annotations"] == {"example.com/inject": "true"}
        else:
            assert [each["restartPolicy"] for each in pod["initContainers"]] == ["Always"]
            assert (others, metadata["annotations"]) == ([], {})


def test_a_cluster_without_sidecars_takes_extra_containers_only_outside_the_jobs():
    old = LEAST, EXTRAS, "--kube-version=1.28.9-eks-1"
    assert "jobs.overrides.extraContainers" in refusal_of(*old)
    overrides = '--set-json=jobs.overrides={"extraContainers": [], "podAnnotations": {"a": "b"}}'
    objects = render(*old, overrides)
    assert not any("initContainers" in pod_of(each) for each in workloads(objects))
    assert len(pod_of(of_kind(objects, "Deployment")["ledger"])["containers"]) == 2
    assert template_of(of_kind(objects, "Job")["topics"])["metadata"]["annotations"] == {"a": "b"}


def test_a_setting_takes_the_place_of_the_one_that_the_chart_makes():
    given = [
        "settings.KAFKA_REPLICATION=1",
        "settings.ESCROW_URL=http://elsewhere",
        "settings.DATABASE_URL_FILE=/vault/url",
        "secretSettings.KAFKA.key=brokers",
        "env.A2A_EXCHANGE_HOST=::1",
    ]
    objects = render(LEAST, *(f"--set=defaults.{each}" for each in given))
    ledger = plain_settings_of(of_kind(objects, "Deployment")["ledger"])
    assert (ledger["ESCROW_URL"], ledger["HOST"]) == ("http://elsewhere", "::1")
    for each in map(plain_settings_of, workloads(objects)):
        assert (each["KAFKA_REPLICATION"], "DATABASE_URL" in each) == ("1", False)
    assert plain_settings_of(of_kind(objects, "Job")["topics"])["KAFKA"].startswith("brokers-")


def test_a_pod_listens_on_both_families_and_the_released_image_on_ipv4(tmp_path):
    given = plain_settings_of(of_kind(render(LEAST), "Deployment")["ledger"])
    given["DATABASE_URL"] = "postgresql://ledger@127.0.0.1/ledger"
    assert settings.load(settings.ServiceSettings, given).host == "::"
    loading = "from clearhouse_runtime.settings import *; print(load(ServiceSettings, %r).host)"
    released = {"PYTHONPATH": release.packages_in(tmp_path)}
    assert (
        subprocess.check_output([sys.executable, "-c", loading % given], env=released)
        == b"0.0.0.0\n"
    )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            "tokenUrl=https://id.example.com/token,kafka.oauth.scope=kafka",
            {
                "TOKEN_URL": "https://id.example.com/token",
                "CLIENT_ID": "clearhouse-topics",
                "CLIENT_SECRET": "topics-kafka-client-secret------",
                "SCOPE": "kafka",
            },
        ),
        ("tokenAudience=kafka", {"TOKEN_PATH": "/etc/clearhouse/kafka-token/token"}),
        ("tokenPath=/tokens/{service}", {"TOKEN_PATH": "/tokens/topics"}),
    ],
)
def test_oauth_values_become_settings_and_need_no_password(values, expected):
    login = "--set=kafka.securityProtocol=SASL_SSL,kafka.saslMechanism=OAUTHBEARER"
    objects = render(LEAST, login, f"--set=kafka.oauth.{values}")
    given = plain_settings_of(of_kind(objects, "Job")["topics"])
    oauth = {n.removeprefix("KAFKA_OAUTH_"): v for n, v in given.items() if "OAUTH" in n}
    assert (oauth, "KAFKA_PASSWORD" in given) == (expected, False)


def test_the_released_values_give_the_same_containers(tmp_path):
    release.unpack(tmp_path, "deploy")
    examples = [
        f"--values={each}" for each in sorted(tmp_path.glob("deploy/examples/*-values.yaml"))
    ]
    old, new = render(*examples, chart=tmp_path / "deploy/clearhouse"), render(*examples)
    assert {(e["kind"], e["metadata"]["name"]) for e in old} < {
        (e["kind"], e["metadata"]["name"]) for e in new
    }
    for kind in "Deployment", "Job":
        for name, before in of_kind(old, kind).items():
            after = of_kind(new, kind)[name]
            assert settings_of(before).items() <= settings_of(after).items()
            for each in before, after:
                del pod_of(each)["containers"][0]["env"]
            assert pod_of(before) == pod_of(after)


def test_settings_keep_their_spelling(tmp_path):
    given = {"MAX_ESCROW": 10**9, "FEE_PERCENT": 0.5, "INVITE_CODE": '$(HOME) "é": #'}
    given |= {"CURRENCIES": {"USDC": {"min_escrow": 100, "max_escrow": 10**9}}}
    values = {
        "defaults": {"settings": given | {"OPEN_DEPOSITS": True}},
        "services": {"escrow": {"replicas": 0, "settings": {"OPEN_DEPOSITS": False}}},
    }
    (tmp_path / "values.yaml").write_text(yaml.safe_dump(values))
    escrow = of_kind(render(LEAST, f"--values={tmp_path}/values.yaml"), "Deployment")["escrow"]
    rendered = {
        n.removeprefix("A2A_EXCHANGE_"): v.get("value") for n, v in settings_of(escrow).items()
    }
    assert (rendered["MAX_ESCROW"], rendered["FEE_PERCENT"]) == ("1000000000", "0.5")
    assert rendered["INVITE_CODE"] == '$$(HOME) "é": #'  # Kubernetes reads $$ as $.
    assert json.loads(rendered["CURRENCIES"]) == given["CURRENCIES"]
    assert (rendered["OPEN_DEPOSITS"], escrow["spec"]["replicas"]) == ("false", 0)


def test_the_longest_release_name_still_gives_valid_and_distinct_names():
    objects = render(*EXAMPLES, release="r" * 53)
    names = [(each["kind"], each["metadata"]["name"]) for each in objects]
    assert len(set(names)) == len(names)
    assert max(len(name) for _, name in names) <= 63
    assert max(len(name) for kind, name in names if kind == "CronJob") <= 52


def test_a_claim_adds_the_jobs_of_the_archive():
    usual = of_kind(render(LEAST), "CronJob")
    jobs = of_kind(render(LEAST, "--set=jobs.archive.claim=old"), "CronJob")
    assert set(jobs) - set(usual) == {"archive", "audit-archive", "unarchive"}
    assert {name: jobs[name] for name in usual} == usual
    kubernetes_validate.validate(jobs["archive"], "1.33", strict=True)
    pod = pod_of(jobs["archive"])
    assert pod["containers"][0]["args"] == ["archive", "--to", "/archive", "--older-than", "400d"]
    assert pod["containers"][0]["volumeMounts"][0]["mountPath"] == "/archive"
    assert pod["volumes"][0]["persistentVolumeClaim"] == {"claimName": "old"}
    assert pod["securityContext"]["fsGroup"] == pod["securityContext"]["runAsGroup"]


def refusal_of(*options):
    done = subprocess.run([program("helm"), "template", CHART, *options], capture_output=True)
    assert done.returncode == 1
    return done.stderr.decode()


@pytest.mark.parametrize(
    ("wrong", "naming"),
    [
        ("secret=", "secret"),
        ("kafka.securityProtocol=TLS", "securityProtocol"),
        ("services.leger.replicas=3", "leger"),
        ("defaults.settings.SERVICE_TOKEN=in-the-clear", "SERVICE_TOKEN"),
        ("ingress.enabled=true", "ingress.host"),
        ("monitoring.podMonitor=true", "networkPolicy.scrapers"),
        ("httpRoute.enabled=true", "httpRoute.parentRefs"),
        ("jobs.auditSchedule=daily", "auditSchedule"),
        ("kafka.securityProtocol=SASL_SSL,kafka.saslMechanism=OAUTHBEARER", "kafka.oauth.tokenUrl"),
        ("kafka.oauth.tokenAudience=kafka", "kafka.saslMechanism"),
        (r"defaults.podLabels.app\.kubernetes\.io/name=mine", "app.kubernetes.io/name"),
        ("kafka.ca.secret=ca,defaults.extraVolumes[0].name=kafka", "extraVolumes"),
    ],
)
def test_wrong_values_are_refused_by_name(wrong, naming):
    assert naming in refusal_of(LEAST, f"--set={wrong}")
