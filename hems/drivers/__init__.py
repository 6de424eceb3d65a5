"""Meters, batteries and other devices, behind small interfaces. hems.drivers.factory opens them."""
