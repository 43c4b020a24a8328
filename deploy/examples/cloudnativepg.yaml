# One CloudNativePG cluster for all seven databases, so that one point-in-time recovery brings them
# to the same moment. It needs the Barman Cloud plugin, a bucket, and the Secret `backup-storage`.
# docs/guides/install.md says how to create the databases in it.
apiVersion: barmancloud.cnpg.io/v1
kind: ObjectStore
metadata:
  name: clearhouse-backups
spec:
  retentionPolicy: 30d
  configuration:
    destinationPath: s3://your-bucket/clearhouse
    s3Credentials:
      accessKeyId: {name: backup-storage, key: access-key-id}
      secretAccessKey: {name: backup-storage, key: secret-access-key}
    wal: {compression: gzip}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: clearhouse-db
spec:
  instances: 3
  storage: {size: 300Gi}
  postgresql:
    # A commit waits for one standby, so that a failover loses nothing.
    synchronous: {method: any, number: 1}
    parameters:
      max_connections: "400"  # For the most replicas that production-values.yaml allows.
  bootstrap:
    initdb:
      database: administrator
      owner: administrator
      postInitApplicationSQL: [ALTER ROLE administrator CREATEDB CREATEROLE]
  plugins:
    - name: barman-cloud.cloudnative-pg.io
      isWALArchiver: true
      # To restore, create this Cluster anew with `clearhouse-db-2` here, and this as its bootstrap:
      #   recovery: {source: lost, database: administrator, owner: administrator,
      #              recoveryTarget: {targetTime: "2026-01-31T12:00:00Z"}}
      parameters: {barmanObjectName: clearhouse-backups, serverName: clearhouse-db-1}
  externalClusters:
    - name: lost  # Read only by a restore.
      plugin:
        name: barman-cloud.cloudnative-pg.io
        parameters: {barmanObjectName: clearhouse-backups, serverName: clearhouse-db-1}
---
apiVersion: postgresql.cnpg.io/v1
kind: ScheduledBackup
metadata:
  name: clearhouse-db
spec:
  cluster: {name: clearhouse-db}
  schedule: "0 0 2 * * *"  # Daily at 02:00. The first field is the second.
  immediate: true
  method: plugin
  pluginConfiguration: {name: barman-cloud.cloudnative-pg.io}
