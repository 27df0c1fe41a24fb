"""The vehicular public-key infrastructure: LTCA, PCA and RA."""
