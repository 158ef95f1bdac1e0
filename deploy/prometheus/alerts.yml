groups:
  - name: greycast
    rules:
      # By a metric of Greycast's own, so that it holds under any job's name.
      - alert: GreycastDown
        expr: absent(greycast_healthy)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No Greycast worker answers.

      - alert: GreycastStalled
        expr: greycast_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has work and makes no progress; /healthz says where."

      - alert: GreycastDisconnected
        expr: greycast_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not forecasting; /readyz says why."

      # More than five minutes' worth of input is waiting, at the pace of the last hour. The
      # burst at the top of each hour is gone before `for` has passed.
      - alert: GreycastLagging
        expr: >-
          sum by (job) (greycast_lag) > 100
          and sum by (job) (greycast_lag) > 300 * sum by (job) (rate(greycast_readings_total[1h]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} readings are waiting; add workers, up to one for each partition."

      - alert: GreycastRejecting
        expr: >-
          sum by (job) (rate(greycast_readings_total{outcome="rejected"}[1h]))
          / sum by (job) (rate(greycast_readings_total[1h])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of readings are rejected; see the rejects topic."

      - alert: GreycastWorseThanNaive
        expr: >-
          sum by (job, horizon) (increase(greycast_absolute_error_total[1d]))
          / sum by (job, horizon) (increase(greycast_naive_absolute_error_total[1d])) > 1.05
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: 'The "{{ $labels.horizon }}" forecasts do worse than naive; compare models with a backtest.'

      # A worker may find a gap as it starts, before its first scrape, where `increase` sees none.
      - alert: GreycastLostInput
        expr: >-
          sum by (job, input, cause) (
            increase(greycast_input_gaps_total[1h]) > 0
            or greycast_input_gaps_total > 0 unless greycast_input_gaps_total offset 1h
          )
        labels: {severity: warning}
        annotations:
          summary: "A topic of {{ $labels.input }} was {{ $labels.cause }} under its reader; the log says where."

      - alert: GreycastSourceWaiting
        expr: sum by (job) (greycast_sources_waiting) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A source is not being read; the log names the topic and the cause.

      - alert: GreycastOverloadForeseen
        expr: sum by (job, kind) (greycast_standing_alerts{kind=~"overload|export"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "An {{ $labels.kind }} is foreseen; the alerts topic says where, when and what to shed."

      - alert: GreycastMetersFailing
        expr: sum by (job, kind) (greycast_standing_alerts{kind=~"silent|frozen"}) > 0
        labels: {severity: info}
        annotations:
          summary: "Meters are {{ $labels.kind }}; the alerts topic names them."
