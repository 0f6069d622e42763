"""The one way from readings to results."""
