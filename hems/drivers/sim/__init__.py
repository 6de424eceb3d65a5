"""A simulated house, served over real protocols. Start at hems.drivers.sim.simulator."""
