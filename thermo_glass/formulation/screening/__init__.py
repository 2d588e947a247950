"""Screening: the best of very many glasses.

`chunks` makes the glasses, `criteria` filters and ranks one chunk, `runner` shares the chunks out among
workers, and `checkpoint` lets an interrupted screen resume.
"""
