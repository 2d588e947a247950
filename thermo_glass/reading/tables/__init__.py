"""FORWARDING"""

# ruff: noqa
