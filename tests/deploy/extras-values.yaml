# All that a platform team can add to the pods.
image: {tag: 20261224}
serviceAccount:
  create: true
  name: "clearhouse-{service}"
  annotations: {example.com/role: "payments-{service}"}
kafka:
  securityProtocol: SASL_SSL
  saslMechanism: OAUTHBEARER
  oauth: {tokenAudience: kafka}
defaults:
  settings: {KAFKA_REPLICATION: 1}
  podLabels: {team: payments, cost-center: 4711}
  podAnnotations: {example.com/inject: true}
  priorityClassName: payments
  extraVolumes: [{name: sockets, emptyDir: {}}]
  extraVolumeMounts: [{name: sockets, mountPath: /sockets}]
  extraContainers: [{name: proxy, image: proxy}]
