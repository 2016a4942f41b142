# Who meets whom, by 20-year age band? Each contact counts once from each of its ends.
# The last band is 80 and over. If people have more than 50 contacts, the result names a sample to ask for.
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: contact-matrix}
spec:
  cluster: colo
  sql: |
    SELECT 20 * self.band AS age, 20 * neighbor.band AS contact_age, COUNT(*) AS contacts
    FROM neigh(1)
    GROUP BY age, contact_age
  node:
    band: {expr: "least(floor(age / 20), 4)", min: 0, max: 4}
  degreeBound: 50
  privacy: {epsilon: 1}
