# What share of an infected person's contacts is infected, in each setting?
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: attack-rate}
spec:
  cluster: colo
  sql: |
    SELECT edge.setting AS setting, COUNT(*) FILTER (WHERE neighbor.inf) / COUNT(*) AS attack_rate
    FROM neigh(1)
    WHERE self.inf
    GROUP BY setting
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
  edge:
    setting: {expr: location, values: [household, work, subway, social]}
  degreeBound: 50
  privacy: {epsilon: 1}
