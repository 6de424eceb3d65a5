from device_fixtures import broker, device_sim, simulate_house

__all__ = ["broker", "device_sim", "simulate_house"]
