"""What all paid devices share: packing, budgets, and sending each job exactly once."""

__all__: list[str] = []
