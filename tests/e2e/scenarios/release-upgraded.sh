# shellcheck shell=bash
# helm upgrade during a query: servers wait for its end, and keys, ledger and objects stay.
source tests/e2e/lib/federation.sh
trial

crd=crd/coloqueries.colo.dev columns='.spec.versions[0].additionalPrinterColumns'
current_columns=$(field $crd "$columns")
crd_is_current() { [[ $(field $crd "$columns") == "$current_columns" ]]; }
# As an older release would have left it.
k patch $crd --type json -p '[{"op": "remove", "path": "/spec/versions/0/additionalPrinterColumns/1"}]'

before=$(keys) earlier=$(spent) servers=$(pods server uid)
ask noisy '.spec.privacy = {epsilon: 1}'
await_phase noisy Mixing
release upgrade "${trial_values[@]}" --set-string "operator.podAnnotations.upgrade=$namespace" \
    --set-string "cluster.spec.serverPods.annotations.upgrade=$namespace" --wait=false
eventually 60 "the servers are due to restart" has_condition UpToDate HeldForQuery
same "but none has restarted" "$(pods server uid)" "$servers"
await_phase noisy Succeeded
same "the query ran once" "$(field coloquery/noisy .status.attempt.number)" 1
await 60 "the ledger shows the charge" spent_more_than "$earlier"
charged=$(spent) result=$(field coloquery/noisy .status.result)
# One device moves the count by 2·10, and a Gaussian of deviation 20/√(2ρ) costs ρ.
expect "its noise is what the charge paid for, around the plain answer: $result" \
    holds coloquery/noisy ".status.result | (20 / (2 * ($charged - $earlier) | sqrt)) as \$paid
        | (.rows[0][0] - $(plain_answer "$superspreaders" | jq '.rows[0][0]') | fabs) < 6 * \$paid
        and (.uncertainty[0][0].stdDev / \$paid - 1 | fabs) < 0.01"

await_ready
expect "afterwards every server is replaced" test -z "$(comm -12 <(sort <<<"$servers") <(pods server uid | sort))"
eventually 30 "the CRD is up to date" crd_is_current
same "the keys are the same" "$(keys)" "$before"
same "the ledger is the same" "$(spent)" "$charged"
same "the result is still there" "$(field coloquery/noisy .status.result)" "$result"
k delete coloquery noisy
