"""How the settings of an imported record were chosen."""
