# Q5 of the Colo paper.
# How many likely transmissions came from each 20-year age band?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q5-infections-by-age}
spec:
  cluster: colo
  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf & (neighbor.tInf > self.tInf+2 days) GROUP BY self.age
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    tInf: {expr: 'days_since(''2013-06-24'', infected_on)', min: 0, max: 29}
    age: {expr: "least(floor(age / 20), 4)", min: 0, max: 4}
  degreeBound: 50
  privacy: {epsilon: 1}
