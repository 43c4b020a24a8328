"""What the chart renders."""

import json
import subprocess

import kubernetes_validate
import pytest
import yaml

from clearhouse import __version__
from clearhouse_contracts.services import ServiceName
from tests.deploy.chart import CHART, EXAMPLES, LEAST, of_kind, pod_of, render, selects
from tests.support.programs import output_of, program

KEDA = "--api-versions=keda.sh/v1alpha1"
CUSTOM = {"ScaledObject", "PodMonitor", "PrometheusRule"}
MUTUAL_TLS = "--set=kafka.securityProtocol=SSL,kafka.clientCertificate.secret=user-{service}"
VALUES = {"least": [LEAST], "examples": EXAMPLES, "mutual TLS": [LEAST, MUTUAL_TLS]}


@pytest.fixture(scope="module", params=VALUES.values(), ids=VALUES.keys())
def objects(request):
    output_of("helm", "lint", "--strict", CHART, *request.param)
    return render(*request.param)


def workloads(objects):
    return [each for each in objects if each["kind"] in ("Deployment", "Job")]


def settings_of(deployment):
    return {each["name"]: each for each in pod_of(deployment)["containers"][0]["env"]}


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


def test_it_scales_by_lag_only_where_keda_is():
    without, with_keda = render(*EXAMPLES), render(*EXAMPLES, KEDA)
    assert set(of_kind(without, "HorizontalPodAutoscaler")) == set(ServiceName)
    assert set(of_kind(with_keda, "HorizontalPodAutoscaler")) == {"gateway"}
    assert set(of_kind(with_keda, "ScaledObject")) == set(ServiceName) - {"gateway"}
    assert all("replicas" not in each["spec"] for each in of_kind(without, "Deployment").values())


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


@pytest.mark.parametrize(
    ("wrong", "naming"),
    [
        ("secret=", "secret"),
        ("kafka.securityProtocol=TLS", "securityProtocol"),
        ("services.leger.replicas=3", "leger"),
        ("defaults.settings.SERVICE_TOKEN=in-the-clear", "SERVICE_TOKEN"),
        ("ingress.enabled=true", "ingress.host"),
        ("monitoring.podMonitor=true", "networkPolicy.scrapers"),
    ],
)
def test_wrong_values_are_refused_by_name(wrong, naming):
    command = program("helm"), "template", CHART, LEAST, f"--set={wrong}"
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, naming in done.stderr) == (1, True), done.stderr
