"""Speed, memory and studies too slow for the test suite. Run each with python -m benchmarks.NAME."""
