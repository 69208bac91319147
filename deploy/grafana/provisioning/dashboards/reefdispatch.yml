apiVersion: 1
providers:
  - name: reefdispatch
    type: file
    options:
      path: /etc/grafana/dashboards
