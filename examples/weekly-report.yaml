# Q1 to Q8 of the Colo paper as one report, every week for a quarter. Each date speaks of the 30 days before it.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: weekly-report}
spec:
  cluster: colo
  queries:
    q1-superspreaders: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf
    q2-exposure-time: >-
      SELECT SUM(edge.duration) FROM neigh(1)
      WHERE self.inf & neighbor.inf & neighbor.tInf ∈ [edge.lastContact + 5 days, edge.lastContact + 15 days]
    q3-contact-frequency: >-
      SELECT SUM(edge.contacts) / COUNT(*) FROM neigh(1)
      WHERE self.inf & neighbor.inf & neighbor.tInf > self.tInf + 2 days
    q4-subway-attack-rate: >-
      SELECT SUM(neighbor.inf) / COUNT(*) FROM neigh(1) WHERE self.inf & onSubway(edge.setting)
    q5-infections-by-age: >-
      SELECT COUNT(*) FROM neigh(1)
      WHERE self.inf & neighbor.inf & neighbor.tInf > self.tInf + 2 days GROUP BY self.ageBand
    q6-infections-by-setting: >-
      SELECT COUNT(*) FROM neigh(1)
      WHERE self.inf & neighbor.inf & neighbor.tInf > self.tInf + 2 days GROUP BY edge.setting
    q7-household-attack-rate: >-
      SELECT SUM(neighbor.inf) / COUNT(*) FROM neigh(1) WHERE self.inf GROUP BY isHousehold(edge.setting)
    q8-same-age-attack-rate: >-
      SELECT SUM(neighbor.inf) / COUNT(*) FROM neigh(1)
      WHERE self.inf & neighbor.age ∈ [0, 100] & self.age ∈ [neighbor.age - 10, neighbor.age + 10]
  node:
    inf: {expr: "coalesce(days_since(infected_on, CURRENT_DATE) BETWEEN 1 AND 30, false)", type: bool}
    tInf: {expr: "days_since(CURRENT_DATE, infected_on)", min: -30, max: -1}
    age: {min: 0, max: 119}
    ageBand: {expr: "least(floor(age / 20), 4)", min: 0, max: 4}
  edge:
    duration: {expr: minutes, min: 0, max: 240}
    contacts: {min: 0, max: 80}
    lastContact: {expr: "days_since(CURRENT_DATE, last_contact)", min: -30, max: -1}
    setting: {expr: location, values: [household, work, subway, social]}
  predicates:
    onSubway: [subway]
    isHousehold: [household]
  degreeBound: 50
  privacy: {epsilon: 2}
  repeat: {everyDays: 7, times: 13}
