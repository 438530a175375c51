"""Speed against peers. docs/performance.md has the results."""
