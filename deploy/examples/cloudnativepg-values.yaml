# For the cluster of cloudnativepg.yaml, in the release's namespace. The URLs are in the release's
# Secret, as `clearhouse create-databases` writes them.
postgres:
  ca: {secret: clearhouse-db-ca, key: ca.crt}
