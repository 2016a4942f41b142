# How often is the serial interval 0 days, 1 day, and so on up to 14? Longer ones are in no row.
# Its edges must go from the infector to the case, as `--link-column infector` makes them.
# Where one case can infect more than nine, raise degreeBound: a preview on an earlier line list shows how far.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: serial-interval-histogram}
spec:
  cluster: colo
  sql: |
    SELECT neighbor.day - self.day AS days, COUNT(*) AS transmissions
    FROM neigh(1)
    WHERE edge.outgoing AND neighbor.day - self.day BETWEEN 0 AND 14
    GROUP BY days
  node:
    day: {expr: "days_since('2013-06-24', infected_on)", min: 0, max: 29}
  degreeBound: 10
  privacy: {epsilon: 1}
