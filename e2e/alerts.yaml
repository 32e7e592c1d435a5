# Unit tests of the alert rules, for `promtool test rules`. Each has a case that must fire beside one that must not.
rule_files: [../charts/city-operator/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: nothing is scraped
    interval: 1m
    input_series:
      - {series: 'city_operator_leader{job="a"}', values: 1x10 stale}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, job, city) (ALERTS{alertstate="firing"})', eval_time: 14m, exp_samples: []}
      - expr: *firing
        eval_time: 17m
        exp_samples: [{labels: '{alertname="CityOperatorAbsent"}', value: 1}]

  - name: the operator is unwell
    interval: 1m
    input_series:
      - {series: 'city_operator_leader{job="well", instance="1"}', values: 1x18 0 1x10}
      - {series: 'city_operator_leader{job="well", instance="2"}', values: 0x30}
      - {series: 'city_operator_leader{job="ill", instance="1"}', values: 0x30}
      - {series: 'city_operator_unserved_namespaces{job="well"}', values: 0x17 1 1 0x10}
      - {series: 'city_operator_unserved_namespaces{job="ill"}', values: 1x30}
      - {series: 'city_operator_watch_age_seconds{job="well", resource="pods"}', values: 29x15 80 29x15}
      - {series: 'city_operator_watch_age_seconds{job="ill", resource="pods"}', values: 0+60x30}
      - {series: 'city_operator_api_requests_total{job="well", code="200"}', values: 0+100x30}
      - {series: 'city_operator_api_requests_total{job="well", code="409"}', values: 0+100x30}
      - {series: 'city_operator_api_requests_total{job="well", code="500"}', values: 0+1x30}
      - {series: 'city_operator_api_requests_total{job="ill", code="200"}', values: 0+100x30}
      - {series: 'city_operator_api_requests_total{job="ill", code="429"}', values: 0+50x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - expr: *firing
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="CityOperatorHasNoLeader", job="ill"}', value: 1}
          - {labels: '{alertname="CityOperatorNamespaceUnserved", job="ill"}', value: 1}
          - {labels: '{alertname="CityOperatorWatchSilent", job="ill"}', value: 1}
          - {labels: '{alertname="CityOperatorRequestsFailing", job="ill"}', value: 1}

  - name: a City is unwell
    interval: 1m
    input_series:
      - {series: city_operator_leader, values: 1x40}
      - {series: 'city_pass_duration_seconds_count{city="well", job="a"}', values: 0+1x40}
      - {series: 'city_pass_duration_seconds_count{city="ill", job="a"}', values: 0+1x40}
      - {series: 'city_pass_duration_seconds_count{city="ill", job="b"}', values: 0+1x40}
      - {series: 'city_blocked_sessions{city="well", reason="DependencyNotReady"}', values: 0x25 3x15}
      - {series: 'city_blocked_sessions{city="ill", reason="DependencyFailed"}', values: 3x40}
      - {series: 'city_restarts_total{city="well", reason="PodLost"}', values: 0+1x40}
      - {series: 'city_restarts_total{city="well", reason="Crashed"}', values: 0x25 1x15}
      - {series: 'city_restarts_total{city="ill", reason="Crashed"}', values: 0+1x40}
      - {series: 'city_deferred_sessions{city="well", by="concurrency"}', values: 9x20 0 9x20}
      - {series: 'city_deferred_sessions{city="ill", by="concurrency"}', values: 9x40}
      - {series: 'city_run_denials_total{city="well", reason="MaxFanout"}', values: 0+1x40}
      - {series: 'city_run_denials_total{city="ill", reason="MaxFanout"}', values: 0+9x40}
      - {series: 'city_sessions{city="well", state="Running"}', values: 1x40}
      - {series: 'city_sessions{city="well", state="Stopping"}', values: 0x40}
      - {series: 'city_sessions{city="ill", state="Stopping"}', values: 1x40}
      - {series: 'city_sessions{city="well", state="Quarantined"}', values: 0x10 1x5 0x25}
      - {series: 'city_sessions{city="ill", state="Quarantined"}', values: 0x25 1x5 0x10}
      - {series: 'city_pass_duration_seconds_bucket{city="well", le="1.0"}', values: 0+10x40}
      - {series: 'city_pass_duration_seconds_bucket{city="well", le="+Inf"}', values: 0+10x40}
      - {series: 'city_pass_duration_seconds_bucket{city="ill", le="1.0"}', values: 0+5x40}
      - {series: 'city_pass_duration_seconds_bucket{city="ill", le="2.5"}', values: 0+10x40}
      - {series: 'city_pass_duration_seconds_bucket{city="ill", le="+Inf"}', values: 0+10x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="CityServedTwice", city="ill"}', value: 1}
          - {labels: '{alertname="CitySessionsBlocked", city="ill"}', value: 1}
          - {labels: '{alertname="CitySessionsFailing", city="ill"}', value: 1}
          - {labels: '{alertname="CitySessionsQuarantined", city="ill"}', value: 1}
          - {labels: '{alertname="CityStartsDeferred", city="ill"}', value: 1}
          - {labels: '{alertname="CityRunsDenied", city="ill"}', value: 1}
          - {labels: '{alertname="CityStopStuck", city="ill"}', value: 1}
          - {labels: '{alertname="CityPassesSlow", city="ill"}', value: 1}
