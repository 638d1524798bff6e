"""Speed and memory, measured beside their targets. Each bench_*.py module has a `run()` that yields rows."""
