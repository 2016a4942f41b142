# docs/reference/chart.md describes every value. examples/ has whole files.

# One image holds the operator, the server, the gateway, the checker and the command line.
image:
  repository: localhost/colo
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Added to the pods' own. With no user here, the image's or the platform's is used, as OpenShift needs.
podSecurityContext: {}

operator:
  replicas: 1
  updateCrds: true
  logLevel: info
  resources:
    requests: {cpu: 10m, memory: 64Mi}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""
  podAnnotations: {}
  networkPolicy:
    enabled: true
    metricsNamespaces: []

# Users, groups and service accounts, written as in a RoleBinding.
access:
  analysts: []
  admins: []

# This organisation's servers. Uninstalling the release leaves them running.
cluster:
  create: false
  name: colo
  spec: {}

# A generated town whose people take part in every query.
demoFleet:
  enabled: false
  people: 24
  maxDegree: 8
  seed: 2
  # On a busy node the servers' noise can wait, and the devices' proofs cannot.
  resources:
    requests: {cpu: 200m, memory: 64Mi}

monitoring:
  # Whoever can scrape the operator, or look at Grafana, then reads every result.
  exportResults: false
  serviceMonitor:
    enabled: false
    interval: 15s
    # kube-prometheus-stack takes only what is labelled with the name of its own release.
    labels: {release: kube-prometheus-stack}
  alerts:
    enabled: false
    manualUrl: ""
    labels: {release: kube-prometheus-stack}
  dashboards:
    enabled: false
    labels: {grafana_dashboard: "1"}
