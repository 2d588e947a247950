"""Fitting a general model to measured viscosities, Tg and properties. `training` puts the rest together."""
