# Q7 of the Colo paper.
# What share of an infected person's contacts is infected, inside and outside the household?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q7-household-attack-rate}
spec:
  cluster: colo
  sql: SELECT SUM(neighbor.inf)/COUNT(*) FROM neigh(1) WHERE self.inf GROUP BY isHousehold(edge.lastContact.location)
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
  edge:
    lastContact.location:
      expr: location
      values: [household, work, subway, social]
  predicates:
    isHousehold: [household]
  degreeBound: 50
  privacy: {epsilon: 1}
