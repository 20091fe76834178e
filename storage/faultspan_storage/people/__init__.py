"""Who may use the platform."""
