# docker compose -f grafana/compose.yml up --build, then open http://127.0.0.1:3000
name: cardswitch

services:
  switch:
    build: {context: .., dockerfile: grafana/Dockerfile}
    # The wire protocol stays on the container's loopback: reach it with `docker compose exec`.
    command: serve --metrics 0.0.0.0:9780 --mqtt mqtt://mosquitto --node switch
    volumes: [ledger:/data]
    stop_grace_period: 30s
    depends_on: [mosquitto]

  mosquitto:
    image: eclipse-mosquitto:2
    volumes: [./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro, broker:/mosquitto/data]
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/cardswitch.json
    volumes:
      - ./provisioning:/etc/grafana/provisioning:ro
      - ./dashboards:/var/lib/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  ledger:
  broker:
