# A Kafka cluster for Strimzi, and a user for each service with no more rights than it needs.
# `clearhouse topics` lists the same rights, for any other cluster. DescribeConfigs lets the doctor
# check the topics' settings.
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: nodes
  labels: {strimzi.io/cluster: clearhouse}
spec:
  replicas: 3
  roles: [controller, broker]
  storage: {type: persistent-claim, size: 100Gi}
---
apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: clearhouse
spec:
  kafka:
    version: 4.3.1  # Needs Strimzi 1.2.
    listeners:
      - {name: tls, port: 9093, type: internal, tls: true, authentication: {type: scram-sha-512}}
    authorization: {type: simple}
    config:
      auto.create.topics.enable: false
      offsets.topic.replication.factor: 3
      min.insync.replicas: 2
  entityOperator:
    userOperator: {}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-topics
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: clearhouse., patternType: prefix}
        operations: [Create, Describe, Alter, AlterConfigs]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-gateway
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.replies.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.tokens.events.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.ledger.commands.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.escrow.commands.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.webhook-dispatcher.commands.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.marketplace.commands.v1}, operations: [Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-ledger
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.ledger.commands.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.ledger.orders.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.ledger.outcomes.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.ledger.events.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.replies.v1}, operations: [Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-escrow
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.escrow.commands.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.ledger.outcomes.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.ledger.orders.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.escrow.events.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.disputes.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.replies.v1}, operations: [Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-reputation
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.escrow.events.v1}, operations: [Read]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-webhook-dispatcher
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.webhook-dispatcher.commands.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.escrow.events.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.ledger.events.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.tokens.events.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.work.events.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.replies.v1}, operations: [Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-mediator
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.disputes.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.escrow.commands.v1}, operations: [Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: clearhouse-marketplace
  labels: {strimzi.io/cluster: clearhouse}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: clearhouse., patternType: prefix}, operations: [DescribeConfigs]}
      - {resource: {type: topic, name: clearhouse.marketplace.commands.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.escrow.events.v1}, operations: [Read]}
      - {resource: {type: topic, name: clearhouse.work.events.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.escrow.commands.v1}, operations: [Write]}
      - {resource: {type: topic, name: clearhouse.replies.v1}, operations: [Write]}
