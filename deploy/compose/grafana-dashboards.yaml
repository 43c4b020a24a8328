apiVersion: 1
providers:
  - {name: Clearhouse, type: file, options: {path: /etc/clearhouse}}
