# A Prometheus rule file. The chart puts monitoring.alerts.manualUrl in front of each runbook_url.
groups:
  - name: colo
    rules:
      - alert: ColoTargetDown
        expr: up{job=~"colo-(server|gateway|operator)"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} at {{ $labels.instance }} cannot be scraped."
          runbook_url: docs/alerts.md#colotargetdown
      - alert: ColoDatabaseDown
        expr: colo_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The database of {{ $labels.member }} does not answer."
          runbook_url: docs/alerts.md#colodatabasedown
      - alert: ColoDiskFull
        expr: colo_database_full == 1 or ignoring (reason) increase(colo_queries_failed_total{reason="DiskFull"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A full disk stops queries, as {{ $labels.member }} sees it."
          runbook_url: docs/alerts.md#colodiskfull
      - alert: ColoOutOfCapacity
        expr: increase(colo_queries_failed_total{reason="OutOfCapacity"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A run failed because devices found no room, as {{ $labels.member }} sees it."
          runbook_url: docs/alerts.md#colooutofcapacity
      - alert: ColoPeerUnreachable
        expr: min by (namespace, peer) (colo_peer_up) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Member {{ $labels.peer }} is out of reach. Queries wait for it, unless a quorum can do without it."
          runbook_url: docs/alerts.md#colopeerunreachable
      - alert: ColoLeftOut
        expr: increase(colo_runs_missed_total[6h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A run went on without {{ $labels.member }}."
          runbook_url: docs/alerts.md#cololeftout
      - alert: ColoGatewayCutOff
        expr: colo_gateway_server_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A gateway of {{ $labels.member }} cannot reach its server."
          runbook_url: docs/alerts.md#cologatewaycutoff
      - alert: ColoCertificateExpiring
        expr: colo_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of a {{ $labels.job }} of {{ $labels.member }} expires within two weeks."
          runbook_url: docs/alerts.md#colocertificateexpiring
      - alert: ColoCertificateExpired
        expr: colo_certificate_expiry_timestamp_seconds < time()
        labels: {severity: critical}
        annotations:
          summary: "The certificate of a {{ $labels.job }} of {{ $labels.member }} has expired."
          runbook_url: docs/alerts.md#colocertificateexpired
      - alert: ColoGatewayOverloaded
        expr: sum by (namespace, member) (rate(colo_gateway_refusals_total{reason=~"Overloaded|RateLimited"}[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The gateways of {{ $labels.member }} are turning devices away."
          runbook_url: docs/alerts.md#cologatewayoverloaded
      - alert: ColoCeremonyFailed
        expr: colo_ceremony_failed == 1
        labels: {severity: critical}
        annotations:
          summary: "The key ceremony failed at {{ $labels.member }}."
          runbook_url: docs/alerts.md#coloceremonyfailed
      - alert: ColoCeremonyStalled
        expr: colo_ceremony_step < colo_ceremony_steps and changes(colo_ceremony_step[30m]) == 0 and colo_ceremony_failed == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The key ceremony makes no progress at {{ $labels.member }}."
          runbook_url: docs/alerts.md#coloceremonystalled
      - alert: ColoOnionsLost
        expr: increase(colo_mix_bloom_halts_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A Bloom check halted a round at {{ $labels.member }}: a mix lost onions."
          runbook_url: docs/alerts.md#coloonionslost
      - alert: ColoCheatingSuspected
        expr: increase(colo_queries_failed_total{reason=~"MemberMisbehaved|ManifestMismatch"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A query failed with {{ $labels.reason }} at {{ $labels.member }}."
          runbook_url: docs/alerts.md#colocheatingsuspected
      - alert: ColoResultSpoiled
        expr: increase(colo_operator_spoiled_results_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A result in {{ $labels.namespace }} could not be opened: a member or a device cheated."
          runbook_url: docs/alerts.md#coloresultspoiled
      - alert: ColoQueriesFailing
        expr: sum by (namespace, member) (increase(colo_queries_failed_total{reason!~"Cancelled|NotCertified"}[6h])) > 2.5
        labels: {severity: warning}
        annotations:
          summary: "Three or more runs failed at {{ $labels.member }} in six hours."
          runbook_url: docs/alerts.md#coloqueriesfailing
      - alert: ColoTurnoutLow
        expr: colo_last_run_short == 1
        labels: {severity: warning}
        annotations:
          summary: "The last result that {{ $labels.member }} answered counts far too few devices."
          runbook_url: docs/alerts.md#coloturnoutlow
      - alert: ColoCoverageLow
        expr: min by (namespace) (colo_operator_last_coverage{end="high"}) < 0.8
        labels: {severity: warning}
        annotations:
          summary: "The latest result in {{ $labels.namespace }} covers too few of its devices' contacts."
          runbook_url: docs/alerts.md#colocoveragelow
      - alert: ColoCheckersFailing
        expr: increase(colo_check_jobs_lost_total[1h]) > 20
        labels: {severity: warning}
        annotations:
          summary: "The checkers of {{ $labels.member }} take jobs and do not finish them."
          runbook_url: docs/alerts.md#colocheckersfailing
      - alert: ColoApprovalWaiting
        expr: colo_queries_awaiting_approval > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "A query waits for the approval of {{ $labels.member }}."
          runbook_url: docs/alerts.md#coloapprovalwaiting
      - alert: ColoBudgetLow
        expr: colo_privacy_budget_rho{part="left"} / ignoring (part) colo_privacy_budget_rho{part="total"} < 0.1
        labels: {severity: warning}
        annotations:
          summary: "Less than a tenth of the privacy budget is left at {{ $labels.member }}."
          runbook_url: docs/alerts.md#colobudgetlow
      - alert: ColoOperatorLeaderless
        expr: max by (namespace) (colo_operator_leader) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No operator in {{ $labels.namespace }} holds the lease."
          runbook_url: docs/alerts.md#colooperatorleaderless
      - alert: ColoOperatorAbsent
        expr: count by (namespace) (up{job="colo-server", pod!=""}) unless count by (namespace) (up{job="colo-operator"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The servers in {{ $labels.namespace }} have no operator."
          runbook_url: docs/alerts.md#colooperatorabsent
      - alert: ColoOperatorFailing
        expr: sum by (namespace, kind) (rate(colo_operator_reconcile_errors_total[10m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "The operator keeps failing to reconcile a {{ $labels.kind }}."
          runbook_url: docs/alerts.md#colooperatorfailing
