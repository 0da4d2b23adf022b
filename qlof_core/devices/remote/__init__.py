"""What all paid devices share: tariffs, budgets, and sending each job exactly once."""

__all__: list[str] = []
