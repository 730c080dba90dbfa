"""What the cells of a table hold, and how a line splits into them."""
