# Prometheus alert rules for Weir. WeirDown expects the scrape job to be called "weir".
groups:
  - name: weir
    rules:
      - alert: WeirDown
        expr: up{job="weir"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          description: Check that it runs and, with auth on, that the scrape sends a token.

      - alert: WeirFailingRequests
        expr: |
          sum without (outcome, rule) (rate(weir_decisions_total{outcome=~"too_many_.*|overloaded|.*_down"}[5m]))
            / sum without (outcome, rule) (rate(weir_decisions_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} gives no decision for {{ $value | humanizePercentage }} of requests"
          description: The outcome label of weir_decisions_total names the cause.

      - alert: WeirPeerUnreachable
        expr: weir_peer_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.peer }}"
          description: That peer's keys are answered by --on-owner-down. GET /v1/cluster gives the error.

      - alert: WeirPeerListsDiffer
        expr: weir_peer_lists_agree == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} and a peer have different lists of instances"
          description: No leases are granted, and without hand-over a key may have two owners. Give all instances the same --instance-urls and --key-hash.

      - alert: WeirStoreFailing
        expr: weir_store_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The store of {{ $labels.instance }} is failing"
          description: Spends and other durable calls get 503; rate limiting goes on. The log has the cause.

      - alert: WeirCheckpointBehind
        expr: weir_checkpoint_age_seconds > 2 * weir_checkpoint_interval_seconds + 30
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The checkpoint of {{ $labels.instance }} is {{ $value | humanizeDuration }} old"
          description: Limiting goes on, but a crash would lose that much use. The store is down, full or too slow.

      - alert: WeirConfigRejected
        expr: weir_config_ok == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has rejected its config file"
          description: The last good config is in force, but a restart would fail. The status page shows the fault.

      - alert: WeirNearABound
        expr: weir_budget_used / weir_budget_max > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its bound on {{ $labels.budget }}"
          description: At the bound, new work is turned away. Raise it, or add instances.

      - alert: WeirSaturated
        expr: rate(weir_io_busy_seconds_total[5m]) > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The I/O thread of {{ $labels.instance }} is {{ $value | humanizePercentage }} busy"
          description: Latency rises from here. Batch requests, or add instances.

      - alert: WeirWorkerRestarted
        expr: increase(weir_worker_restarts_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A worker of {{ $labels.instance }} died"
          description: Its keys went on from the last checkpoint or, without one, from zero. The log has the cause.

      - alert: WeirEventsNotTaken
        expr: weir_events_unsent > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has had unsent quota events for 30 minutes"
          description: They are kept and retried. Check the receiver at --events-url.

      - alert: WeirLogLinesDropped
        expr: increase(weir_log_lines_dropped_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is dropping log lines"
          description: Whatever reads its output is too slow. Speed that up, or turn off --log2xx and --log4xx.

      - alert: WeirRuleRefusesMost
        expr: |
          sum by (job, rule) (rate(weir_decisions_total{outcome=~"refused|queue_full|timed_out|never_fits"}[5m]))
            / (sum by (job, rule) (rate(weir_decisions_total[5m])) > 1) > 0.5
        for: 15m
        labels: { severity: info }
        annotations:
          summary: "The rule {{ $labels.rule }} refuses {{ $value | humanizePercentage }} of its requests"
          description: A caller is far over its limit, or the limit is too low. The status page names the keys.

      - alert: WeirResourceOversubscribed
        expr: weir_resource_wants > 2 * weir_resource_capacity
        for: 30m
        labels: { severity: info }
        annotations:
          summary: "Clients want more than twice the capacity of {{ $labels.resource }}"
          description: On average they get less than half of what they ask for.
