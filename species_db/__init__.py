"""Oxide species: formulas, stoichiometry and Gibbs energies."""

from species_db.database import DATABASES, DEFAULT_DATABASE, Database, load_database
from species_db.formulas import DatabaseError
from species_db.records import Species

__all__ = ["DATABASES", "DEFAULT_DATABASE", "Database", "DatabaseError", "Species", "load_database"]
