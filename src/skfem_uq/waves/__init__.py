"""Elastic waves by explicit spectral elements."""

__all__: list[str] = []
