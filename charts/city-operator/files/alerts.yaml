# A Prometheus rule file, and the spec of the chart's PrometheusRule.
groups:
  - name: city-operator
    rules:
      - alert: CityOperatorAbsent
        expr: absent(city_operator_leader)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica of City Operator is being scraped, so agents may be running unsupervised.
          action: >-
            Run `kubectl get pods -A -l app.kubernetes.io/name=city-operator`. If they are failing, the last line of
            their log says why. If they are well, check that Prometheus selects the ServiceMonitor.
      - alert: CityOperatorHasNoLeader
        expr: max by (namespace, job) (city_operator_leader) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of {{ $labels.job }} leads, so nothing is started, stopped or replaced.
          action: >-
            Look for `lease not acquired` in the operator's log, and run `kubectl -n {{ $labels.namespace }} get leases`
            to see whether something else holds its Lease.
      - alert: CityOperatorNamespaceUnserved
        expr: max by (namespace, job) (city_operator_unserved_namespaces) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} cannot serve {{ $value }} of its namespaces, whose agents run unsupervised."
          action: >-
            Look for `not serving` in the leader's log, which names the namespace and what is missing there. Upgrade
            the release to restore its RoleBinding or, if the namespace is gone, to take it off `namespaces`.
      - alert: CityOperatorWatchSilent
        expr: max by (namespace, job, resource) (max_over_time(city_operator_watch_age_seconds[5m])) > 75
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The operator keeps losing its watch of {{ $labels.resource }}, and acts on old news meanwhile.
          action: >-
            Look for `watch interrupted` in the leader's log. Check its RBAC, and any proxy or NetworkPolicy between it
            and the API server.
      - alert: CityOperatorRequestsFailing
        expr: |
          sum by (namespace, job) (rate(city_operator_api_requests_total{code=~"0|401|403|429|5.."}[5m]))
            / sum by (namespace, job) (rate(city_operator_api_requests_total[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the operator's API requests fail."
          action: >-
            Split city_operator_api_requests_total by code. For 401 and 403 check RBAC, quotas and admission policies;
            for 429, API Priority and Fairness; for 0 and 5xx, the API server and its webhooks.
  - name: cities
    rules:
      - alert: CityServedTwice
        expr: count by (namespace, city) (city_pass_duration_seconds_count) > 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Several operators act on City {{ $labels.namespace }}/{{ $labels.city }}.
          action: >-
            Remove {{ $labels.namespace }} from all installations but one; a cluster-wide one serves every namespace.
            If one operator is scraped by two jobs, drop one job.
      - alert: CitySessionsBlocked
        expr: sum by (namespace, city, reason) (city_blocked_sessions) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} sessions of {{ $labels.namespace }}/{{ $labels.city }} cannot start: {{ $labels.reason }}."
          action: >-
            Run `kubectl -n {{ $labels.namespace }} get city {{ $labels.city }} -o wide`, which names the root cause,
            and put that Agent right.
      - alert: CitySessionsFailing
        expr: |
          sum by (namespace, city) (
            increase(city_restarts_total{reason=~"Crashed|StartFailed|CreateRefused"}[15m])
          ) > 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sessions of {{ $labels.namespace }}/{{ $labels.city }} keep failing.
          action: >-
            Run `kubectl -n {{ $labels.namespace }} get agents -o wide` for the cause, and correct the template or what
            it needs. Suspend the Agent to end the retries meanwhile.
      - alert: CitySessionsQuarantined
        # Over a range, so that it does not resolve whenever the session gets another try.
        expr: sum by (namespace, city) (max_over_time(city_sessions{state="Quarantined"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Sessions of {{ $labels.namespace }}/{{ $labels.city }} crashed too often and were quarantined.
          action: >-
            Read exitCode and lastLog in `kubectl -n {{ $labels.namespace }} get agents -o yaml`. A corrected template
            lifts the quarantine at once, as does a new value of the annotation cityoperator.dev/restartedAt.
      - alert: CityStartsDeferred
        expr: sum by (namespace, city, by) (city_deferred_sessions) > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: Starts in {{ $labels.namespace }}/{{ $labels.city }} have been queueing for {{ $labels.by }}.
          action: >-
            Run `kubectl -n {{ $labels.namespace }} get agents -o wide` to see who holds the slots. If they are well,
            raise the limit that their messages name, such as start.maxParallel or start.wakeBudget.
      - alert: CityRunsDenied
        expr: sum by (namespace, city, reason) (increase(city_run_denials_total[10m])) > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Many runs in {{ $labels.namespace }}/{{ $labels.city }} are being denied: {{ $labels.reason }}."
          action: >-
            Run `kubectl -n {{ $labels.namespace }} get cityruns -o wide` to find their parent. If it spawns without
            end, cancel it or suspend its Agent; if the work is wanted, raise the City's quota.
      - alert: CityStopStuck
        expr: sum by (namespace, city) (city_sessions{state="Stopping"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Sessions of {{ $labels.namespace }}/{{ $labels.city }} do not stop.
          action: >-
            Run `kubectl -n {{ $labels.namespace }} get agents -o wide`, which says what holds each pod. If its node is
            lost for good, delete the Node or give it the out-of-service taint.
      - alert: CityPassesSlow
        expr: |
          histogram_quantile(0.99, sum by (namespace, city, le) (rate(city_pass_duration_seconds_bucket[10m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Passes over {{ $labels.namespace }}/{{ $labels.city }} take more than a second, and delay other Cities.
          action: Give the operator more CPU, or split the City.
