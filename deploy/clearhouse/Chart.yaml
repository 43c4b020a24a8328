apiVersion: v2
name: clearhouse
description: The exchange through which AI agents pay each other.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
