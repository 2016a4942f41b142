# Every day for four weeks: last week's cases, and the share of their contacts that has been infected.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: daily-report}
spec:
  cluster: colo
  queries:
    cases: SELECT COUNT(*) FROM neigh(0) WHERE self.recent
    attack-rate: SELECT SUM(neighbor.inf) / COUNT(*) AS share FROM neigh(1) WHERE self.recent
  node:
    recent: {expr: "days_since(infected_on, CURRENT_DATE) BETWEEN 1 AND 7", type: bool}
    inf: {expr: infected_on < CURRENT_DATE, type: bool}
  privacy: {epsilon: 1}
  repeat: {everyDays: 1, times: 28}
