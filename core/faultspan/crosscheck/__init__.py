"""From many estimates to one place, an interval and a verdict."""
