"""The public API on arrays. It checks its arguments, and lets no inner type out."""
