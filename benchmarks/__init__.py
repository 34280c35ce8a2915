"""Speed and Monte Carlo studies; see docs/performance.md and docs/evidence.md."""
