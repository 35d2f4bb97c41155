"""3×3 table steps."""
