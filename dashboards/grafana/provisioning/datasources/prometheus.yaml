apiVersion: 1

datasources:
  - name: Prometheus
    uid: v2xlab-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    editable: false
    jsonData:
      timeInterval: 1s
