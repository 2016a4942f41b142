# Superspreading: how many cases infected 0, 1, 2 or more others, and the dispersion k of that distribution. The smaller k is,
# the fewer cases cause most infections. Its edges must go from the infector to the case.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: offspring}
spec:
  cluster: colo
  queries:
    distribution: SELECT self.offspring AS offspring, COUNT(*) AS cases FROM neigh(0) WHERE self.inf GROUP BY offspring
    dispersion: >-
      SELECT AVG(self.offspring) AS mean, power(AVG(self.offspring), 2) / (VAR_POP(self.offspring) - AVG(self.offspring)) AS k
      FROM neigh(0) WHERE self.inf
  node:
    inf: {expr: infected_on IS NOT NULL, type: bool}
    offspring: {expr: "least(count_contacts(outgoing), 10)", min: 0, max: 10}
  privacy: {epsilon: 1}
