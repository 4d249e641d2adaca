"""Point fields, inclusions, level cuts, tessellations and maximum-entropy laws."""

__all__: list[str] = []
