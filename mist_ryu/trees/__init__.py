"""Multicast tree algorithms."""
