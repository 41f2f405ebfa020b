groups:
  - name: cardswitch
    rules:
      - alert: CardswitchDown
        expr: up{job="cardswitch"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The switch is not answering scrapes.
      - alert: CardswitchLedgerUnavailable
        expr: cardswitch_ledger_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The ledger is failing, so new calls are refused.
      - alert: CardswitchCongested
        expr: |
          sum by (instance) (rate(cardswitch_refusals_total{reason="congestion"}[5m]))
          / sum by (instance) (rate(cardswitch_attempts_total[5m])) > 0.02
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 2% of callers hear congestion.
      - alert: CardswitchCutoffsLate
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(cardswitch_cutoff_lateness_seconds_bucket[5m]))) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Calls run over 50 ms past their paid time.
      - alert: CardswitchLowASR
        expr: |
          sum by (instance) (rate(cardswitch_attempts_total{outcome="answered"}[5m]))
          / sum by (instance) (rate(cardswitch_attempts_total{outcome=~"answered|busy|no_answer|cancelled|failed"}[5m])) < 0.4
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Under 40% of dialled calls are answered.
      - alert: CardswitchCodeGuessing
        expr: increase(cardswitch_lockouts_total[10m]) > 3
        labels: {severity: warning}
        annotations:
          summary: Several calling numbers were locked out for wrong codes.
      - alert: CardswitchRecordsWaiting
        expr: cardswitch_mqtt_backlog{kind="records"} > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Call records are not reaching the MQTT broker.
