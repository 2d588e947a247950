"""The pandas-facing functions that `thermo_glass` exports, one module for each task of a user."""
