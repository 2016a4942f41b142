apiVersion: v2
name: colo
description: Private queries over a contact graph that stays on people's phones
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.33.0-0"
keywords: [privacy, federated-analytics, mixnet, operator]
annotations:
  artifacthub.io/license: Apache-2.0
