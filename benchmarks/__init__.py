"""Speed and memory (python -m benchmarks), and studies too slow for the tests (python -m benchmarks.NAME)."""
