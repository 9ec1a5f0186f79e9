# Prometheus alert rules for fastify-memo. List this file under `rule_files`, and tune the thresholds.
groups:
  - name: fastify-memo
    rules:
      # Measured against the cache's own past, as a good hit rate differs from one cache to the next.
      - alert: MemoHitRateCollapsed
        expr: |
          (
            sum by (job, cache) (rate(memo_cache_hits_total[5m]))
            / sum by (job, cache) (rate(memo_cache_hits_total[5m]) + rate(memo_cache_misses_total[5m]))
          )
          < 0.5 * (
            sum by (job, cache) (rate(memo_cache_hits_total[6h] offset 15m))
            / sum by (job, cache) (rate(memo_cache_hits_total[6h] offset 15m) + rate(memo_cache_misses_total[6h] offset 15m))
            > 0.2
          )
          and sum by (job, cache) (rate(memo_cache_misses_total[5m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The hit rate of {{ $labels.cache }} in {{ $labels.job }} fell to {{ $value | humanizePercentage }}"
          description: That is under half its usual rate. Look for evictions (raise maxSize), frequent deletes, or a key that changes with each call.

      - alert: MemoLoadsFailing
        expr: |
          sum by (job, cache) (rate(memo_cache_loads_total{outcome!="success"}[5m]))
          / sum by (job, cache) (rate(memo_cache_loads_total[5m]))
          > 0.1
          and sum by (job, cache) (increase(memo_cache_loads_total{outcome!="success"}[5m])) >= 3
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the loads of {{ $labels.cache }} in {{ $labels.job }} fail or time out"
          description: Check the source behind this cache. Callers get its errors, or old values while staleIfError lasts.

      # One is enough: verify checks a small share of the hits, so each mismatch stands for many wrong answers.
      - alert: MemoWrongValues
        expr: sum by (job, cache) (increase(memo_cache_mismatches_total[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cache }} in {{ $labels.job }} served values that differ from their source"
          description: The log names the key and the field. Look for a write with no delete, a missing partition, or a key that leaves out an argument.

      # An idle process makes no checks, so their absence is no fault. One whose check failed retries by itself.
      - alert: MemoSourceNotFollowed
        expr: memo_source_following == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} cannot check {{ $labels.source }} for changes"
          description: Nothing that reads this database is cached, so it takes every query. The log and the operator's page give the cause.

      # For failures that come and go between scrapes. It waits longer than one outage stays in the window.
      - alert: MemoSourceChecksFailing
        expr: |
          sum by (job, instance, source) (rate(memo_source_checks_total{outcome="error"}[5m]))
          / sum by (job, instance, source) (rate(memo_source_checks_total[5m]))
          > 0.1
          and sum by (job, instance, source) (increase(memo_source_checks_total{outcome="error"}[5m])) >= 3
          and on (job, instance, source) max_over_time(memo_source_following[2m]) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the checks of {{ $labels.source }} fail on {{ $labels.instance }} of {{ $labels.job }}"
          description: Calls then run their queries. Look for a slow database, a blocked event loop, or too short a timeout on the source.

      - alert: MemoRedisUnreachable
        expr: memo_redis_connected == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} cannot reach Redis"
          description: Calls are still answered, but deletes neither reach nor leave this process, and its sources take more load.

      # A process that is cut off lags too, and the alert above covers it.
      - alert: MemoInvalidationLagging
        expr: memo_redis_invalidation_lag_seconds > 5 and memo_redis_connected == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Deletes are {{ $value | humanizeDuration }} behind on {{ $labels.instance }} of {{ $labels.job }}"
          description: This process may serve values that others have deleted. Check its event loop and the latency of Redis.
