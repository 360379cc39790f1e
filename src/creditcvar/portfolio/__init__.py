"""Facilities, risk entities and positions, with their valuation and regulatory capital."""
