"""From one recording to the small digest that the later stages work on."""
