"""Forecasts of load and PV."""
