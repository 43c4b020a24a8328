# A CloudNativePG cluster for each service. A commit waits for one standby, so that a failover
# loses nothing. Add your backups, as docs/reliability.md describes.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: gateway-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 20Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: ledger-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 100Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: escrow-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 100Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: reputation-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 20Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: webhook-dispatcher-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 20Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: mediator-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 20Gi}
---
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: marketplace-db
spec:
  instances: 3
  postgresql:
    synchronous: {method: any, number: 1}
  storage: {size: 20Gi}
