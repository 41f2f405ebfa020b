apiVersion: 1
providers:
  - name: cardswitch
    type: file
    options:
      path: /var/lib/grafana/dashboards
