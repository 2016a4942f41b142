# Q3 of the Colo paper.
# How often, on average, did infected people meet the contacts who fell ill more than 2 days after them?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q3-contact-frequency}
spec:
  cluster: colo
  sql: SELECT SUM(edge.contacts)/COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf & (neighbor.tInf > self.tInf+2 days)
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    tInf: {expr: 'days_since(''2013-06-24'', infected_on)', min: 0, max: 29}
  edge:
    contacts: {min: 0, max: 80}
  degreeBound: 50
  privacy: {epsilon: 1}
