"""Grafana's provisioning and dashboards. `python -m v2xlab.dashboards.grafana` generates their JSON."""
