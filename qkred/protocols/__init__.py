"""Ways of measuring a state and of certifying from the outcomes: one package each."""
