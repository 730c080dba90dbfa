"""Three scores of a whole chip, from states that are built for its calibration."""
