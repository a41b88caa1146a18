"""Restoration with frames on many shifted grids."""
