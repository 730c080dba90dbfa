"""What a lab does to shadows, simulated cheaply and analysed as a user would."""
