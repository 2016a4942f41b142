# Q1 of the Colo paper.
# How many ordered pairs of contacts are both infected?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q1-superspreaders}
spec:
  cluster: colo
  sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
  degreeBound: 50
  privacy: {epsilon: 1}
