"""Views of a run: the report, the live page and Grafana. They read results and snapshots, nothing else."""
