# Prometheus and Grafana with their files. As bind mounts, those could not be read under SELinux, or by these
# programs' own users in a checkout that was made with a umask of 027 or 077.
ARG PYTHON_IMAGE
ARG PROMETHEUS_IMAGE
ARG GRAFANA_IMAGE

# Only BuildKit can set modes while it copies.
FROM ${PYTHON_IMAGE} AS files
COPY prometheus/prometheus.yml /files/prometheus/
COPY grafana/grafana.ini /files/grafana/
COPY grafana/provisioning /files/grafana/provisioning
COPY grafana/json /files/grafana/dashboards
RUN chmod -R a+rX /files

FROM ${PROMETHEUS_IMAGE} AS prometheus
COPY --from=files /files/prometheus /etc/prometheus

FROM ${GRAFANA_IMAGE} AS grafana
COPY --from=files /files/grafana /etc/grafana
