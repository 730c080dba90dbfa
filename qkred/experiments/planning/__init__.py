"""What each protocol would certify, and at what cost."""
