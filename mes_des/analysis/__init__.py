"""Reliability indices without sampling."""
