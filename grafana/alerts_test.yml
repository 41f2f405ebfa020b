# promtool test rules alerts_test.yml
# Each series is healthy for ten minutes and then goes wrong.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - series: up{job="cardswitch",instance="a"}
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: CardswitchDown, eval_time: 10m}
      - alertname: CardswitchDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, job: cardswitch}
            exp_annotations:
              summary: The switch is not answering scrapes.
  - interval: 1m
    input_series:
      - series: cardswitch_ledger_up{instance="a"}
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: CardswitchLedgerUnavailable, eval_time: 10m}
      - alertname: CardswitchLedgerUnavailable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The ledger is failing, so new calls are refused.
  - interval: 1m
    input_series:
      - series: cardswitch_refusals_total{instance="a",reason="congestion"}
        values: 0+1x10 20+10x20
      - series: cardswitch_attempts_total{instance="a",outcome="answered"}
        values: 0+100x31
    alert_rule_test:
      - {alertname: CardswitchCongested, eval_time: 10m}
      - alertname: CardswitchCongested
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Over 2% of callers hear congestion.
  - interval: 1m
    input_series:
      - series: cardswitch_cutoff_lateness_seconds_bucket{instance="a",le="0.05"}
        values: 0+100x10 1090+90x20
      - series: cardswitch_cutoff_lateness_seconds_bucket{instance="a",le="0.1"}
        values: 0+100x31
      - series: cardswitch_cutoff_lateness_seconds_bucket{instance="a",le="+Inf"}
        values: 0+100x31
    alert_rule_test:
      - {alertname: CardswitchCutoffsLate, eval_time: 10m}
      - alertname: CardswitchCutoffsLate
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Calls run over 50 ms past their paid time.
  - interval: 1m
    input_series:
      - series: cardswitch_attempts_total{instance="a",outcome="answered"}
        values: 0+80x10 810+10x20
      - series: cardswitch_attempts_total{instance="a",outcome="busy"}
        values: 0+40x31
    alert_rule_test:
      - {alertname: CardswitchLowASR, eval_time: 10m}
      - alertname: CardswitchLowASR
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Under 40% of dialled calls are answered.
  - interval: 1m
    input_series:
      - series: cardswitch_lockouts_total{instance="a"}
        values: 0x4 1x5 2+1x20
    alert_rule_test:
      - {alertname: CardswitchCodeGuessing, eval_time: 10m}
      - alertname: CardswitchCodeGuessing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Several calling numbers were locked out for wrong codes.
  - interval: 1m
    input_series:
      - series: cardswitch_mqtt_backlog{instance="a",kind="records"}
        values: 20x10 2000+500x20
    alert_rule_test:
      - {alertname: CardswitchRecordsWaiting, eval_time: 10m}
      - alertname: CardswitchRecordsWaiting
        eval_time: 30m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, kind: records}
            exp_annotations:
              summary: Call records are not reaching the MQTT broker.
