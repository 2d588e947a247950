"""Validation of models on measured viscosities.

`splits` holds glasses out, `scores` measures errors and paired differences, `trials` puts models through one
test each, and `verdicts` says what the results allow one to conclude.
"""
