"""The sliding minimum and maximum."""
