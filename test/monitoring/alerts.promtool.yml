# Run by alerts.test.ts, or by hand: promtool test rules test/monitoring/alerts.promtool.yml
rule_files:
  - ../../monitoring/alerts.yml
evaluation_interval: 1m

tests:
  - name: a hit rate that falls far below its own past fires, after ten minutes
    interval: 1m
    input_series:
      # 90% for an hour, then 10%.
      - series: 'memo_cache_hits_total{job="api",instance="a",cache="fell"}'
        values: 0+900x60 54100+100x30
      - series: 'memo_cache_misses_total{job="api",instance="a",cache="fell"}'
        values: 0+100x60 6900+900x30
      # 90%, then 60%.
      - series: 'memo_cache_hits_total{job="api",instance="a",cache="dipped"}'
        values: 0+900x60 54600+600x30
      - series: 'memo_cache_misses_total{job="api",instance="a",cache="dipped"}'
        values: 0+100x60 6400+400x30
      # 10%, then none.
      - series: 'memo_cache_hits_total{job="api",instance="a",cache="poor"}'
        values: 0+100x60 6000+0x30
      - series: 'memo_cache_misses_total{job="api",instance="a",cache="poor"}'
        values: 0+900x91
      # 90%, then two misses a minute.
      - series: 'memo_cache_hits_total{job="api",instance="a",cache="quiet"}'
        values: 0+900x60 54000+0x30
      - series: 'memo_cache_misses_total{job="api",instance="a",cache="quiet"}'
        values: 0+100x60 6002+2x30
    alert_rule_test:
      - { eval_time: 68m, alertname: MemoHitRateCollapsed, exp_alerts: [] }
      - eval_time: 80m
        alertname: MemoHitRateCollapsed
        exp_alerts:
          - exp_labels: { severity: warning, job: api, cache: fell }
            exp_annotations:
              summary: The hit rate of fell in api fell to 10%
              description: That is under half its usual rate. Look for evictions (raise maxSize), frequent deletes, or a key that changes with each call.

  - name: errors and timeouts count together, and a few of them do not fire
    interval: 1m
    input_series:
      - series: 'memo_cache_loads_total{job="api",cache="failing",outcome="success"}'
        values: 0+84x20
      - series: 'memo_cache_loads_total{job="api",cache="failing",outcome="error"}'
        values: 0+8x20
      - series: 'memo_cache_loads_total{job="api",cache="failing",outcome="timeout"}'
        values: 0+8x20
      - series: 'memo_cache_loads_total{job="api",cache="healthy",outcome="success"}'
        values: 0+95x20
      - series: 'memo_cache_loads_total{job="api",cache="healthy",outcome="error"}'
        values: 0+5x20
      - series: 'memo_cache_loads_total{job="api",cache="rare",outcome="success"}'
        values: 0+0x20
      - series: 'memo_cache_loads_total{job="api",cache="rare",outcome="error"}'
        values: 0 1 1 1 2 2 2 3 3 3 4 4 4 5 5 5
    alert_rule_test:
      - { eval_time: 4m, alertname: MemoLoadsFailing, exp_alerts: [] }
      - eval_time: 15m
        alertname: MemoLoadsFailing
        exp_alerts:
          - exp_labels: { severity: warning, job: api, cache: failing }
            exp_annotations:
              summary: 16% of the loads of failing in api fail or time out
              description: Check the source behind this cache. Callers get its errors, or old values while staleIfError lasts.

  - name: one mismatch fires at once and for half an hour, and a restart does not
    interval: 1m
    input_series:
      - series: 'memo_cache_mismatches_total{job="api",instance="a",cache="wrong"}'
        values: 0 0 0 1+0x40
      - series: 'memo_cache_mismatches_total{job="api",instance="a",cache="right"}'
        values: 0+0x43
      - series: 'memo_cache_mismatches_total{job="api",instance="a",cache="mended"}'
        values: 5 5 0+0x41
    alert_rule_test:
      - { eval_time: 2m, alertname: MemoWrongValues, exp_alerts: [] }
      - eval_time: 3m
        alertname: MemoWrongValues
        exp_alerts:
          - exp_labels: { severity: warning, job: api, cache: wrong }
            exp_annotations:
              summary: wrong in api served values that differ from their source
              description: The log names the key and the field. Look for a write with no delete, a missing partition, or a key that leaves out an argument.
      - { eval_time: 35m, alertname: MemoWrongValues, exp_alerts: [] }

  - name: a lost connection fires until it is back, and a blip does not
    interval: 1m
    input_series:
      - series: 'memo_redis_connected{job="api",instance="cut",fleet="shop"}'
        values: 1 1 0 0 0 1
      - series: 'memo_redis_connected{job="api",instance="blip",fleet="shop"}'
        values: 1 1 1 0 1 1
    alert_rule_test:
      - eval_time: 3m
        alertname: MemoRedisUnreachable
        exp_alerts:
          - exp_labels: { severity: critical, job: api, instance: cut, fleet: shop }
            exp_annotations:
              summary: cut of api cannot reach Redis
              description: Calls are still answered, but deletes neither reach nor leave this process, and its sources take more load.
      - { eval_time: 5m, alertname: MemoRedisUnreachable, exp_alerts: [] }

  - name: lag fires for a connected process alone
    interval: 1m
    input_series:
      - series: 'memo_redis_invalidation_lag_seconds{job="api",instance="slow",fleet="shop"}'
        values: 0 8 8 8 8
      - series: 'memo_redis_connected{job="api",instance="slow",fleet="shop"}'
        values: 1+0x4
      - series: 'memo_redis_invalidation_lag_seconds{job="api",instance="fine",fleet="shop"}'
        values: 1+0x4
      - series: 'memo_redis_connected{job="api",instance="fine",fleet="shop"}'
        values: 1+0x4
      - series: 'memo_redis_invalidation_lag_seconds{job="api",instance="cut",fleet="shop"}'
        values: 60+60x4
      - series: 'memo_redis_connected{job="api",instance="cut",fleet="shop"}'
        values: 0+0x4
    alert_rule_test:
      - { eval_time: 2m, alertname: MemoInvalidationLagging, exp_alerts: [] }
      - eval_time: 4m
        alertname: MemoInvalidationLagging
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: slow, fleet: shop }
            exp_annotations:
              summary: Deletes are 8s behind on slow of api
              description: This process may serve values that others have deleted. Check its event loop and the latency of Redis.

  - name: a source that cannot be checked fires, and an idle process or a blip does not
    interval: 1m
    input_series:
      - series: 'memo_source_following{job="api",instance="cut",source="shop"}'
        values: 1 1 0+0x17 1+0x15
      - series: 'memo_source_checks_total{job="api",instance="cut",source="shop",outcome="success"}'
        values: 0 60+0x18 61+0x15
      - series: 'memo_source_checks_total{job="api",instance="cut",source="shop",outcome="error"}'
        values: 0 0 2+2x17 36+0x15
      - series: 'memo_source_following{job="api",instance="idle",source="shop"}'
        values: 1+0x35
      - series: 'memo_source_checks_total{job="api",instance="idle",source="shop",outcome="success"}'
        values: 1+0x35
      - series: 'memo_source_checks_total{job="api",instance="idle",source="shop",outcome="error"}'
        values: 0+0x35
      - series: 'memo_source_following{job="api",instance="blip",source="shop"}'
        values: 1 1 0 1+0x32
      - series: 'memo_source_checks_total{job="api",instance="blip",source="shop",outcome="success"}'
        values: 0+60x35
      - series: 'memo_source_checks_total{job="api",instance="blip",source="shop",outcome="error"}'
        values: 0 0 50+0x33
      - series: 'memo_source_following{job="api",instance="flaky",source="shop"}'
        values: 1+0x35
      - series: 'memo_source_checks_total{job="api",instance="flaky",source="shop",outcome="success"}'
        values: 0+80x35
      - series: 'memo_source_checks_total{job="api",instance="flaky",source="shop",outcome="error"}'
        values: 0+20x35
    alert_rule_test:
      - { eval_time: 3m, alertname: MemoSourceNotFollowed, exp_alerts: [] }
      - eval_time: 4m
        alertname: MemoSourceNotFollowed
        exp_alerts:
          - exp_labels: { severity: critical, job: api, instance: cut, source: shop }
            exp_annotations:
              summary: cut of api cannot check shop for changes
              description: Nothing that reads this database is cached, so it takes every query. The log and the operator's page give the cause.
      - { eval_time: 20m, alertname: MemoSourceNotFollowed, exp_alerts: [] }
      - { eval_time: 9m, alertname: MemoSourceChecksFailing, exp_alerts: [] }
      - eval_time: 15m
        alertname: MemoSourceChecksFailing
        exp_alerts: &flaky
          - exp_labels: { severity: warning, job: api, instance: flaky, source: shop }
            exp_annotations:
              summary: 20% of the checks of shop fail on flaky of api
              description: Calls then run their queries. Look for a slow database, a blocked event loop, or too short a timeout on the source.
      - { eval_time: 22m, alertname: MemoSourceChecksFailing, exp_alerts: *flaky }
