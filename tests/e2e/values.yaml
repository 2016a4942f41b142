# On top of the chart's trial: someone in each role, and so little cryptography (one
# lane) that short windows hold on a busy machine.
cluster:
  spec:
    maxMalicious: 0
    ceremony: {maxLanes: 2}
    # Scenarios break runs on purpose, and then replace the devices.
    policy: {maxFailedRuns: 100}
    defaultSchedule: {collectSeconds: 8, mixSeconds: 8, uploadSeconds: 6, aggregateSeconds: 30}
access:
  analysts: [{kind: User, name: analyst}]
  admins: [{kind: User, name: admin}]
