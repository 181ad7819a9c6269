"""How many vehicles a demand needs."""
