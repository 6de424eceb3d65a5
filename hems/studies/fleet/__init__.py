"""Many homes under several strategies and tariffs. `study.run_fleet` runs them."""
