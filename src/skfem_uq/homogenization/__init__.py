"""The apparent stiffness of a sample of a medium."""

__all__: list[str] = []
