# Q8 of the Colo paper.
# What share of an infected person's contacts of about the same age is infected?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q8-same-age-attack-rate}
spec:
  cluster: colo
  sql: SELECT SUM(neighbor.inf)/COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.age∈[0,100] & self.age∈[neighbor.age-10,neighbor.age+10]
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    age: {min: 0, max: 119}
  degreeBound: 50
  privacy: {epsilon: 1}
