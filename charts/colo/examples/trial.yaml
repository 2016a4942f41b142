# A trial: five servers and a generated town, all in one cluster.
# IT OFFERS NO SEPARATION OF TRUST. Never connect real people's devices to it.
cluster:
  create: true
  spec:
    servers: [{name: a}, {name: b}, {name: c}, {name: d}, {name: e}]
    generateAuthority: true
    mixnet: {lossyRounds: 10}
    ceremony: {maxLanes: 8}
    gateways: {replicas: 1}
    # Less than the default capacity asks for, so that five servers fit on one small node.
    serverPods: {resources: {requests: {cpu: 10m, memory: 128Mi}}}
    policy: {approval: Automatic, allowExact: true, minDevices: 1, minWindowSeconds: 1, maxFailedRuns: 4}
    defaultSchedule: {collectSeconds: 15, mixSeconds: 30, uploadSeconds: 15, aggregateSeconds: 30}
demoFleet:
  enabled: true
