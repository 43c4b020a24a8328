# For the cluster and the users of strimzi.yaml, in the release's namespace.
kafka:
  brokers: ["clearhouse-kafka-bootstrap:9093"]
  securityProtocol: SASL_SSL
  password: {secret: "clearhouse-{service}", key: password}
  ca: {secret: clearhouse-cluster-ca-cert, key: ca.crt}
