# Example Prometheus rules. Scrape /metrics with a viewer key as the bearer token.
groups:
  - name: curvemark
    rules:
      - alert: CurvemarkDown
        expr: up{job="curvemark"} == 0 or curvemark_redis_up == 0
        for: 30s
        annotations: {summary: The API or Redis does not answer}
      - alert: CurvemarkDeviceFault
        expr: curvemark_healthy == 0
        for: 30s
        annotations: {summary: "Fault: {{ $labels.part }}"}
      - alert: CurvemarkUncertainPart
        expr: curvemark_jobs{state="uncertain"} > 0
        annotations: {summary: "A part may or may not be marked, and someone must look"}
      - alert: CurvemarkYieldLow
        expr: sum(rate(curvemark_rejects_total[10m])) > 0.05 * sum(rate(curvemark_jobs_ended_total[10m]))
        for: 5m
        annotations: {summary: Over 5 % of parts get no mark}
      - alert: CurvemarkNearlyLate
        expr: histogram_quantile(0.99, rate(curvemark_latency_seconds_bucket[5m])) > 0.8 * curvemark_allowed_seconds
        for: 2m
        annotations: {summary: Corrections take most of the time that the belt allows}
      - alert: CurvemarkDiskFilling
        expr: curvemark_disk_days_left < 14 or curvemark_disk_free_bytes < 10e9
        for: 1h
        annotations: {summary: The data disk needs room soon}
