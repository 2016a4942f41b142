# For `promtool test rules`. Each case is quiet at first, and then fires its own alert alone.
rule_files: [../../charts/colo/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a server stays down, while one gateway only restarts
    interval: 1m
    input_series:
      - {series: 'up{job="colo-server"}', values: 1 0x9}
      - {series: 'up{job="colo-gateway"}', values: 1 0 0 1x7}
      - {series: 'up{job="other"}', values: 0x10}
    promql_expr_test:
      - {eval_time: 3m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 7m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoTargetDown",alertstate="firing",severity="critical",job="colo-server"}'}
  - name: a database stops answering
    interval: 1m
    input_series:
      - {series: 'colo_database_up{member="a"}', values: 1 0x9}
      - {series: 'colo_database_up{member="b"}', values: 1x10}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 4m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoDatabaseDown",alertstate="firing",severity="critical",member="a"}'}
  - name: two servers miss the same member
    interval: 1m
    input_series:
      - {series: 'colo_peer_up{member="a",peer="c"}', values: 1 0x19}
      - {series: 'colo_peer_up{member="b",peer="c"}', values: 1 0x19}
      - {series: 'colo_peer_up{member="a",peer="b"}', values: 1x20}
    promql_expr_test:
      - {eval_time: 9m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 12m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoPeerUnreachable",alertstate="firing",severity="critical",peer="c"}'}
  - name: a gateway loses its server
    interval: 1m
    input_series:
      - {series: 'colo_gateway_server_up{member="a"}', values: 1 0x9}
      - {series: 'colo_gateway_server_up{member="b"}', values: 1x10}
    promql_expr_test:
      - {eval_time: 4m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 7m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoGatewayCutOff",alertstate="firing",severity="critical",member="a"}'}
  - name: one gateway is full, and another only refuses strangers
    interval: 1m
    input_series:
      - {series: 'colo_gateway_refusals_total{member="a",reason="Overloaded"}', values: 0+600x20}
      - {series: 'colo_gateway_refusals_total{member="b",reason="NotEnrolled"}', values: 0+600x20}
    promql_expr_test:
      - {eval_time: 4m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 10m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoGatewayOverloaded",alertstate="firing",severity="warning",member="a"}'}
  - name: one certificate runs out, and another was renewed
    interval: 1m
    input_series:
      - {series: 'colo_certificate_expiry_timestamp_seconds{member="a"}', values: 1800x40}
      - {series: 'colo_certificate_expiry_timestamp_seconds{member="b"}', values: 1800x5 2592000x35}
    promql_expr_test:
      - eval_time: 20m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCertificateExpiring",alertstate="firing",severity="warning",member="a"}'}
      - eval_time: 35m
        expr: ALERTS{alertstate="firing",severity="critical"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCertificateExpired",alertstate="firing",severity="critical",member="a"}'}
  - name: a ceremony fails
    interval: 1m
    input_series:
      - {series: 'colo_ceremony_failed{member="a"}', values: 0 0 1}
    promql_expr_test:
      - {eval_time: 1m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 2m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCeremonyFailed",alertstate="firing",severity="critical",member="a"}'}
  - name: one ceremony stands still, one moves and one is complete
    interval: 1m
    input_series:
      - {series: 'colo_ceremony_step{member="a"}', values: 0 1 2x80}
      - {series: 'colo_ceremony_step{member="b"}', values: 0+1x80}
      - {series: 'colo_ceremony_step{member="c"}', values: 100x80}
      - {series: 'colo_ceremony_steps{member="a"}', values: 100x80}
      - {series: 'colo_ceremony_steps{member="b"}', values: 100x80}
      - {series: 'colo_ceremony_steps{member="c"}', values: 100x80}
      - {series: 'colo_ceremony_failed{member="a"}', values: 0x80}
      - {series: 'colo_ceremony_failed{member="b"}', values: 0x80}
      - {series: 'colo_ceremony_failed{member="c"}', values: 0x80}
    promql_expr_test:
      - {eval_time: 40m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 70m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCeremonyStalled",alertstate="firing",severity="warning",member="a"}'}
  - name: the first Bloom halt
    interval: 1m
    input_series:
      - {series: 'colo_mix_bloom_halts_total{member="a"}', values: 0 0 0 1 1}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 4m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoOnionsLost",alertstate="firing",severity="critical",member="a"}'}
  - name: the operator cannot open a result
    interval: 1m
    input_series:
      - {series: 'colo_operator_spoiled_results_total{namespace="colo"}', values: 0 0 0 1 1}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 4m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoResultSpoiled",alertstate="firing",severity="critical",namespace="colo"}'}
  - name: a member misbehaves after a harmless failure
    interval: 1m
    input_series:
      - {series: 'colo_queries_failed_total{reason="TooFewDevices"}', values: 0 1x4}
      - {series: 'colo_queries_failed_total{reason="MemberMisbehaved"}', values: 0 0 0 1 1}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 4m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCheatingSuspected",alertstate="firing",severity="critical",reason="MemberMisbehaved"}'}
  - name: the third failure, among cancellations
    interval: 1m
    input_series:
      - {series: 'colo_queries_failed_total{member="a",reason="Interrupted"}', values: 0x9 1x9 2x9 3x9}
      - {series: 'colo_queries_failed_total{member="a",reason="Cancelled"}', values: 0+1x40}
    promql_expr_test:
      - {eval_time: 28m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 35m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoQueriesFailing",alertstate="firing",severity="warning",member="a"}'}
  - name: a query waits for an hour
    interval: 1m
    input_series:
      - {series: 'colo_queries_awaiting_approval{member="a"}', values: 0 1x70}
    promql_expr_test:
      - {eval_time: 50m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 65m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoApprovalWaiting",alertstate="firing",severity="info",member="a"}'}
  - name: the budget runs low
    interval: 1m
    input_series:
      - {series: 'colo_privacy_budget_rho{member="a",part="total"}', values: 2x3}
      - {series: 'colo_privacy_budget_rho{member="a",part="left"}', values: 2 0.3 0.1}
    promql_expr_test:
      - {eval_time: 1m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 2m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoBudgetLow",alertstate="firing",severity="warning",member="a"}'}
  - name: the leader steps down and the standby does not take over
    interval: 1m
    input_series:
      - {series: 'colo_operator_leader{namespace="colo",pod="one"}', values: 1x9 0x9}
      - {series: 'colo_operator_leader{namespace="colo",pod="two"}', values: 0x19}
    promql_expr_test:
      - {eval_time: 12m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 17m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoOperatorLeaderless",alertstate="firing",severity="critical",namespace="colo"}'}
  - name: errors that go on, beside a single one
    interval: 1m
    input_series:
      - {series: 'colo_operator_reconcile_errors_total{kind="ColoCluster"}', values: 0+1x30}
      - {series: 'colo_operator_reconcile_errors_total{kind="ColoQuery"}', values: 0 1x29}
    promql_expr_test:
      - {eval_time: 15m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 25m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoOperatorFailing",alertstate="firing",severity="warning",kind="ColoCluster"}'}
  - name: SQLite's disk fills
    interval: 1m
    input_series:
      - {series: 'colo_database_full{member="a"}', values: 0x4 1x5}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 8m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoDiskFull",alertstate="firing",severity="critical",member="a"}'}
  - name: a run fails on a full disk
    interval: 1m
    input_series:
      - {series: 'colo_queries_failed_total{member="a",reason="DiskFull"}', values: 0x4 1x5}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 8m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoDiskFull",alertstate="firing",severity="critical",member="a",reason="DiskFull"}'}
  - name: devices find no room
    interval: 1m
    input_series:
      - {series: 'colo_queries_failed_total{member="a",reason="OutOfCapacity"}', values: 0x4 1x5}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 8m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoOutOfCapacity",alertstate="firing",severity="critical",member="a",reason="OutOfCapacity"}'}
  - name: a result counts far too few devices
    interval: 1m
    input_series:
      - {series: 'colo_last_run_short{member="a"}', values: 0x4 1x5}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 8m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoTurnoutLow",alertstate="firing",severity="warning",member="a"}'}
  - name: a result covers too few contacts
    interval: 1m
    input_series:
      - {series: 'colo_operator_last_coverage{end="high",namespace="n"}', values: 1x4 0.7x5}
      - {series: 'colo_operator_last_coverage{end="low",namespace="n"}', values: 0x9}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 8m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCoverageLow",alertstate="firing",severity="warning",namespace="n"}'}
  - name: checkers keep losing jobs
    interval: 1m
    input_series:
      - {series: 'colo_check_jobs_lost_total{member="a"}', values: 0 2x9 2+5x9}
    promql_expr_test:
      - {eval_time: 9m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 19m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoCheckersFailing",alertstate="firing",severity="warning",member="a"}'}
  - name: a run goes on without a member
    interval: 1m
    input_series:
      - {series: 'colo_runs_missed_total{member="a"}', values: 0x3 1x6}
      - {series: 'colo_runs_missed_total{member="b"}', values: 0x10}
    promql_expr_test:
      - {eval_time: 2m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 6m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoLeftOut",alertstate="firing",severity="warning",member="a"}'}
  - name: one namespace loses its operator altogether
    interval: 1m
    input_series:
      - {series: 'up{job="colo-server",namespace="a",pod="s"}', values: 1x20}
      - {series: 'up{job="colo-operator",namespace="a",pod="o"}', values: 1 1 stale}
      - {series: 'up{job="colo-server",namespace="b",pod="s"}', values: 1x20}
      - {series: 'up{job="colo-operator",namespace="b",pod="o"}', values: 1x20}
      - {series: 'up{job="colo-server",instance="outside Kubernetes"}', values: 1x20}
    promql_expr_test:
      - {eval_time: 5m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 9m
        expr: ALERTS{alertstate="firing"}
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="ColoOperatorAbsent",alertstate="firing",severity="critical",namespace="a"}'}
