"""Pricing proposed loans, each alone against today's book."""
