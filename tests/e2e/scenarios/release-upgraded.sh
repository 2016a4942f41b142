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
    --set-string "cluster.spec.serverPods.annotations.upgrade=$namespace" --wait=hookOnly
eventually 60 "the servers are due to restart" has_condition UpToDate HeldForQuery
same "but none has restarted" "$(pods server uid)" "$servers"
await_phase noisy Succeeded
same "the query ran once" "$(field coloquery/noisy .status.attempt.number)" 1
expect "its result has error bars: $(field coloquery/noisy .status.result)" \
    holds coloquery/noisy '.status.result | .uncertainty[0][0] + {value: .rows[0][0]}
        | .stdDev > 0 and .interval[0] < .value and .value < .interval[1]'
await 60 "the ledger shows the charge" spent_more_than "$earlier"
charged=$(spent) result=$(field coloquery/noisy .status.result)

await_ready
expect "afterwards every server is replaced" test -z "$(comm -12 <(sort <<<"$servers") <(pods server uid | sort))"
eventually 30 "the CRD is up to date" crd_is_current
same "the keys are the same" "$(keys)" "$before"
same "the ledger is the same" "$(spent)" "$charged"
same "the result is still there" "$(field coloquery/noisy .status.result)" "$result"
k delete coloquery noisy
