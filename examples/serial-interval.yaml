# How many days lie between the onset of an infector and that of the person whom they infect?
# Its edges must go from the infector to the case, as `--link-column infector` makes them.
# Where one case can infect more than nine, raise degreeBound: a preview on an earlier line list shows how far.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: serial-interval}
spec:
  cluster: colo
  sql: |
    SELECT AVG(neighbor.day - self.day) AS mean, STDDEV_SAMP(neighbor.day - self.day) AS deviation
    FROM neigh(1)
    WHERE edge.outgoing
  node:
    day: {expr: "days_since('2013-06-24', infected_on)", min: 0, max: 29}
  degreeBound: 10
  privacy: {epsilon: 1}
