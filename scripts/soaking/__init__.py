"""The parts of soak.py, which bench_memory.py and the tests of deployment use too."""
