# For `promtool test rules`. In each case job "calm" must stay silent.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'greycast_healthy{instance="a"}', values: 1x5 0x10}
      - {series: 'greycast_healthy{instance="calm"}', values: 1x20}
      - {series: 'greycast_ready{instance="a"}', values: 0x20}
      - {series: 'greycast_ready{instance="calm"}', values: 0x5 1x15}
    alert_rule_test:
      - {eval_time: 5m, alertname: GreycastStalled}
      - eval_time: 12m
        alertname: GreycastStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a has work and makes no progress; /healthz says where.}
      - eval_time: 12m
        alertname: GreycastDisconnected
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a is not forecasting; /readyz says why.}

  - interval: 1m
    input_series:
      - {series: 'greycast_readings_total{job="bad", outcome="used"}', values: 0+950x90}
      - {series: 'greycast_readings_total{job="bad", outcome="rejected"}', values: 0+50x90}
      - {series: 'greycast_lag{job="bad"}', values: 9000x90}
      - {series: 'greycast_readings_total{job="calm", outcome="used"}', values: 0+999x90}
      - {series: 'greycast_readings_total{job="calm", outcome="rejected"}', values: 0+1x90}
      - {series: 'greycast_lag{job="calm"}', values: 2000x76 60000x3 0x10}
    alert_rule_test:
      - eval_time: 80m
        alertname: GreycastLagging
        exp_alerts:
          - exp_labels: {severity: warning, job: bad}
            exp_annotations:
              summary: 9000 readings are waiting; add workers, up to one for each partition.
      - eval_time: 80m
        alertname: GreycastRejecting
        exp_alerts:
          - exp_labels: {severity: warning, job: bad}
            exp_annotations: {summary: 5% of readings are rejected; see the rejects topic.}

  - interval: 5m
    input_series:
      - {series: 'greycast_absolute_error_total{job="bad", horizon="day"}', values: 0+12x100}
      - {series: 'greycast_naive_absolute_error_total{job="bad", horizon="day"}', values: 0+10x100}
      - {series: 'greycast_absolute_error_total{job="calm", horizon="day"}', values: 0+5x100}
      - {series: 'greycast_naive_absolute_error_total{job="calm", horizon="day"}', values: 0+10x100}
    alert_rule_test:
      - {eval_time: 5h, alertname: GreycastWorseThanNaive}
      - eval_time: 7h
        alertname: GreycastWorseThanNaive
        exp_alerts:
          - exp_labels: {severity: warning, job: bad, horizon: day}
            exp_annotations:
              summary: The "day" forecasts do worse than naive; compare models with a backtest.

  - interval: 1m
    input_series:
      - {series: 'greycast_healthy{job="kubernetes-pods"}', values: 1x5 stale}
    alert_rule_test:
      - {eval_time: 5m, alertname: GreycastDown}
      - eval_time: 10m
        alertname: GreycastDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No Greycast worker answers.}

  - interval: 5m
    input_series:
      - {series: 'greycast_input_gaps_total{job="bad", input="signals", cause="deleted"}', values: _x20 1x30}
      - {series: 'greycast_input_gaps_total{job="calm", input="signals", cause="deleted"}', values: 0x50}
      - {series: 'greycast_standing_alerts{job="bad", kind="overload"}', values: 0x20 1x30}
      - {series: 'greycast_standing_alerts{job="bad", kind="silent"}', values: 0x20 1x30}
      - {series: 'greycast_standing_alerts{job="calm", kind="overload"}', values: 1x10 0x40}
      - {series: 'greycast_sources_waiting{job="bad"}', values: 0x20 1x30}
      - {series: 'greycast_sources_waiting{job="calm"}', values: 0x23 1 0x20}
    alert_rule_test:
      - eval_time: 2h
        alertname: GreycastSourceWaiting
        exp_alerts:
          - exp_labels: {severity: critical, job: bad}
            exp_annotations: {summary: A source is not being read; the log names the topic and the cause.}
      - {eval_time: 4h, alertname: GreycastLostInput}
      - eval_time: 2h
        alertname: GreycastLostInput
        exp_alerts:
          - exp_labels: {severity: warning, job: bad, input: signals, cause: deleted}
            exp_annotations: {summary: A topic of signals was deleted under its reader; the log says where.}
      - eval_time: 2h
        alertname: GreycastOverloadForeseen
        exp_alerts:
          - exp_labels: {severity: warning, job: bad, kind: overload}
            exp_annotations:
              summary: An overload is foreseen; the alerts topic says where, when and what to shed.
      - eval_time: 2h
        alertname: GreycastMetersFailing
        exp_alerts:
          - exp_labels: {severity: info, job: bad, kind: silent}
            exp_annotations: {summary: Meters are silent; the alerts topic names them.}
