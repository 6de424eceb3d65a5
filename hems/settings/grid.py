"""The `grid` section."""

from hems.settings.base import NonNegative, Section


class GridSettings(Section):
    import_limit_kw: NonNegative | None = None
    """The most the connection may draw. The battery holds it for as long as it can."""
    export_limit_kw: NonNegative | None = None
    """The most the connection may feed in. PV beyond it is spilled."""
