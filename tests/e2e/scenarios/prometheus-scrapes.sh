# shellcheck shell=bash
# Prometheus scrapes the pods during a query, and every panel has data.
source tests/e2e/lib/federation.sh
[[ -n ${COLO_E2E_HOST:-} ]] || skip "it scrapes the pods directly, so it needs the run's own cluster"
trial
release upgrade "${trial_values[@]}" --set monitoring.exportResults=true
k rollout status deployment/colo-operator --timeout 2m

# The targets and labels that the chart's ServiceMonitor would give.
k get endpointslices,pods -l app.kubernetes.io/name=colo -o json | jq '
    (.items | map(select(.kind == "Pod").metadata | {(.name): .labels}) | add) as $labels
    | [.items[] | (.ports[]? | select(.name == "status").port) as $port
        | .endpoints[] | select(.conditions.ready).targetRef as $pod
        | {targets: ["\(.addresses[0]):\($port)"], labels: {namespace: $pod.namespace, pod: $pod.name,
            job: "colo-\($labels[$pod.name]["app.kubernetes.io/component"])",
            member: ($labels[$pod.name]["colo.dev/member"] // "")}}]' >"$scratch/targets.json"
cat >"$scratch/prometheus.yaml" <<END
global: {scrape_interval: 2s, evaluation_interval: 5s}
rule_files: [$PWD/charts/colo/alerts.yaml]
scrape_configs: [{job_name: colo, file_sd_configs: [{files: [targets.json]}]}]
END
spawn prometheus --config.file "$scratch/prometheus.yaml" --storage.tsdb.path "$scratch/tsdb" \
    --web.listen-address 127.0.0.1:9090

api() { curl -fsS "http://127.0.0.1:9090/api/v1/$1" "${@:2}"; }
# values QUERY: every number that it gave since the start.
values() {
    api query_range --data-urlencode "query=$1" -d "start=$started" -d "end=$(date +%s)" -d step=1 |
        jq -c '[.data.result[].values[][1] | select(test("NaN|Inf") | not) | tonumber] | unique'
}
gives() { values "$1" | jq -e "$2"; }

started=$(date +%s)
eventually 60 "five servers, five gateways and the operator are scraped" gives 'sum(up)' 'max == 11'
ask watched '.spec.node.inf.expr = "infected_on < CURRENT_DATE"'
answered watched
await 30 "the last counts are scraped" gives 'min(increase(colo_queries_succeeded_total[10m]))' 'max > 0'
await 60 "and so is the result" gives 'colo_result' 'length > 0'

# panel_queries [JQ_CONDITION]: with Grafana's variables filled in.
panel_queries() {
    jq -r --arg namespace "$namespace" ".panels[] | select(${1:-true})"' | .targets[].expr
        | gsub("\\$__rate_interval"; "20s") | gsub("\\$__range"; "10m")
        | gsub("\\$namespace"; $namespace) | gsub("\\$(member|query|table)"; ".*")' dashboards/*.json
}
mapfile -t queries < <(panel_queries)
for query in "${queries[@]}"; do gives "$query" 'length > 0' || fail "no data for $query"; done
expect "all ${#queries[@]} queries of the dashboards return data" test ${#queries[@]} -gt 0
expect "the timeline went through Mixing and Aggregating" \
    gives "$(panel_queries '.title == "Phase"')" 'contains([0, 3, 4])'
for title in Answered 'Onions from devices' 'Uploads from devices' 'Server traffic' 'Messages from devices'; do
    expect "'$title' moved" gives "$(panel_queries ".title == \"$title\"")" 'max > 0'
done
same "the result is a metric" "$(values 'colo_result{query="watched", part="value"}')" "$(field coloquery/watched '.status.result.rows[0]')"
same "the member variable offers all five" "$(api label/member/values | jq -c .data)" '["a","b","c","d","e"]'
expect "every alert rule evaluates, and none fires" \
    jq -e '[.data.groups[].rules[]] | length > 0 and all(.health == "ok" and .state != "firing")' <(api rules)
k delete coloquery watched
release upgrade "${trial_values[@]}"
