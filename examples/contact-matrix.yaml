# How many contacts of each age has a person of each age, on average? The bands are 5 years, and the last is 75 and over.
# If people have more than 50 contacts, the result names a sample to ask for.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: contact-matrix}
spec:
  cluster: colo
  sql: |
    SELECT 5 * self.band AS age, 5 * neighbor.band AS contact_age,
           COUNT(*) / (SELECT COUNT(*) FROM neigh(0) AS p WHERE 5 * p.band = age) AS contacts
    FROM neigh(1)
    GROUP BY age, contact_age
  node:
    band: {expr: "least(floor(age / 5), 15)", min: 0, max: 15}
  degreeBound: 50
  privacy: {epsilon: 1}
