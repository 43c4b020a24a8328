#!/usr/bin/env bash
# Builds the image, installs and upgrades the chart on a running kind cluster, and settles escrows.
# The engines are those of docker-compose.yml, joined to the cluster's network.
set -euo pipefail
cd "$(dirname "$0")/.."
deploy/compose/secrets.sh
secret() { sed -n "s/^CLEARHOUSE_$1=//p" .env; }
kubectl() { command kubectl --context kind-kind --namespace clearhouse "$@"; }

docker build --file deploy/Dockerfile --tag clearhouse:kind .
kind load docker-image clearhouse:kind
docker compose up --wait kafka postgres redis

kubectl create namespace clearhouse
kubectl label namespace clearhouse pod-security.kubernetes.io/enforce=restricted
for engine in kafka:9092 postgres:5432 redis:6379; do
    name=${engine%:*} port=${engine#*:}
    container=$(docker compose ps --quiet "$name")
    docker network connect kind "$container"
    address=$(docker inspect --format '{{.NetworkSettings.Networks.kind.IPAddress}}' "$container")
    kubectl apply --filename - <<YAML
apiVersion: v1
kind: Service
metadata: {name: $name}
spec: {ports: [{port: $port}]}
---
apiVersion: discovery.k8s.io/v1
kind: EndpointSlice
metadata: {name: $name, labels: {kubernetes.io/service-name: $name}}
addressType: IPv4
ports: [{name: "", port: $port}]
endpoints: [{addresses: ["$address"]}]
YAML
done

urls=()
for name in gateway ledger escrow reputation webhook-dispatcher mediator marketplace; do
    role=${name//-/_}
    url="postgresql://$role:$(secret "${role^^}_PASSWORD")@postgres/$role"
    urls+=("--from-literal=$name-database-url=$url")
done
kubectl create secret generic clearhouse "${urls[@]}" --from-literal=redis-url=redis://redis \
    --from-literal=service-token="$(secret SERVICE_TOKEN)" \
    --from-literal=operator-api-key="$(secret OPERATOR_API_KEY)" \
    --from-literal=encryption-keys="$(secret ENCRYPTION_KEYS)"

for round in install upgrade; do
    helm upgrade --install clearhouse deploy/clearhouse --kube-context kind-kind \
        --namespace clearhouse --wait --timeout 10m \
        --values deploy/clearhouse/ci/default-values.yaml \
        --set image.tag=kind,kafka.replication=1,defaults.replicas=1 \
        --set "defaults.podAnnotations.round=$round"
    kubectl exec deployment/clearhouse-gateway -- clearhouse doctor
    kubectl exec deployment/clearhouse-gateway -- clearhouse demo --url http://clearhouse-api
    kubectl create job "audit-$round" --from=cronjob/clearhouse-audit
    kubectl wait "job/audit-$round" --for=condition=Complete --timeout=3m
done
