# Q4 of the Colo paper.
# What share of an infected person's contacts on the subway is infected?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q4-subway-attack-rate}
spec:
  cluster: colo
  sql: SELECT SUM(neighbor.inf)/COUNT(*) FROM neigh(1) WHERE self.inf & onSubway(edge.lastContact.location)
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
  edge:
    lastContact.location:
      expr: location
      values: [household, work, subway, social]
  predicates:
    onSubway: [subway]
  degreeBound: 50
  privacy: {epsilon: 1}
