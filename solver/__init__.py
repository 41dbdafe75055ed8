"""Frequency planning on arrays: no files, no database, no logging."""

import mcad.moved  # noqa: F401  for the old names of what has moved here
