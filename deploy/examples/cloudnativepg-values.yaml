# For the clusters of cloudnativepg.yaml, in the release's namespace.
postgres:
  url: {secret: "{service}-db-app", key: uri}
  ca: {secret: "{service}-db-ca", key: ca.crt}
