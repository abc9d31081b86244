"""Speed and memory, beside the peers. `make bench` writes docs/operating/performance.md."""
