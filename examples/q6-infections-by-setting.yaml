# Q6 of the Colo paper.
# How many likely transmissions took place in each setting?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q6-infections-by-setting}
spec:
  cluster: colo
  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf & (neighbor.tInf > self.tInf+2 days) GROUP BY edge.setting
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    tInf: {expr: 'days_since(''2013-06-24'', infected_on)', min: 0, max: 29}
  edge:
    setting:
      expr: location
      values: [household, work, subway, social]
  degreeBound: 50
  privacy: {epsilon: 1}
