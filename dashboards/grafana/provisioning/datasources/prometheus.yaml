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
      # By default a browser keeps the list of runs for a minute, and a new run would be missing from it.
      cacheLevel: None
