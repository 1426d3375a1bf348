"""Opens archives, text and vector files from anyone, without following what they name."""
