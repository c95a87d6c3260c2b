"""Learn a network for the round that follows a model's forests."""
