# Q2 of the Colo paper.
# How many minutes did infected people spend with contacts who fell ill 5 to 15 days after they last met?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: q2-exposure-time}
spec:
  cluster: colo
  sql: SELECT SUM(edge.duration) FROM neigh(1) WHERE self.inf & neighbor.inf & (neighbor.tInf ∈ [edge.lastContact+5 days, edge.lastContact+15 days])
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    tInf: {expr: 'days_since(''2013-06-24'', infected_on)', min: 0, max: 29}
  edge:
    duration: {expr: minutes, min: 0, max: 240}
    lastContact: {expr: 'days_since(''2013-06-24'', last_contact)', min: 0, max: 29}
  degreeBound: 50
  privacy: {epsilon: 1}
