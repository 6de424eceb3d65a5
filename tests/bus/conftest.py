from bus.real_platform import background, platform  # noqa: F401
