"""What every job knows of a column before it fits anything."""

from .columns import Profile, profile_of, profile_table
from .residue import without_residue

__all__ = ["Profile", "profile_of", "profile_table", "without_residue"]
