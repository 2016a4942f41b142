# On top of the chart's trial: short windows, and someone in each role.
cluster:
  spec:
    defaultSchedule: {collectSeconds: 8, mixSeconds: 15, uploadSeconds: 8, aggregateSeconds: 15}
access:
  analysts: [{kind: User, name: analyst}]
  admins: [{kind: User, name: admin}]
