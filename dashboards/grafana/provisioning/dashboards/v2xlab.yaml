apiVersion: 1

providers:
  - name: v2xlab
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
