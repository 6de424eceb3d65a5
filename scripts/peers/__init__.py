"""Other battery controllers, driven on the same data as hems for the benchmarks."""
