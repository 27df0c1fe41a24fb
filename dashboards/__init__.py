"""Grafana dashboards, the live page and the report."""
