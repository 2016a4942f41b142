# How many others did a case infect, by the week in which it fell ill? The last weeks are too low until their chains have ended.
# Its edges must go from the infector to the case, as `--link-column infector` makes them.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: reproduction-number}
spec:
  cluster: colo
  sql: |
    SELECT self.week AS week, COUNT(*) / (SELECT COUNT(*) FROM neigh(0) AS p WHERE p.week = self.week) AS r
    FROM neigh(1)
    WHERE edge.outgoing
    GROUP BY self.week
  node:
    week: {expr: iso_week(infected_on), min: 26, max: 30}
  degreeBound: 10
  privacy: {epsilon: 1}
