"""What a stage spent, and what its user should know about it."""

from typing import Any

from pydantic import BaseModel, Field


class Usage(BaseModel):
    """Backends add to it as they work, and it is stored with the stage."""

    circuits: int = 0
    shots: int = 0
    # Uses of the paper's steps 1.1 to 1.5, or of their inverse.
    distance_estimations: int = 0
    # Queries by oracle name: O_X, U, V, G, W.
    oracle_queries: dict[str, int] = Field(default_factory=dict)
    # Further tallies. They add up over shards.
    counts: dict[str, int] = Field(default_factory=dict)
    # Facts such as the precision used. They must not depend on the shard.
    details: dict[str, Any] = Field(default_factory=dict)
    classical_steps: list[str] = Field(default_factory=list)
    # Repeats are dropped when shards are merged, so a warning must not quote a shard's own tallies.
    warnings: list[str] = Field(default_factory=list)

    def classical(self, step: str) -> None:
        """Name a step that no measurement decided, so that the run record can list it."""
        if step not in self.classical_steps:
            self.classical_steps.append(step)

    def warn(self, message: str) -> None:
        """Keep a warning for the user, once."""
        if message not in self.warnings:
            self.warnings.append(message)

    def query(self, oracle: str, times: int) -> None:
        """Count uses of one of the paper's oracles."""
        self.oracle_queries[oracle] = self.oracle_queries.get(oracle, 0) + int(times)

    def count(self, name: str, times: int) -> None:
        """Add to a further tally."""
        self.counts[name] = self.counts.get(name, 0) + int(times)

    def add(self, other: "Usage") -> None:
        """Merge in what another shard or stage spent."""
        self.circuits += other.circuits
        self.shots += other.shots
        self.distance_estimations += other.distance_estimations
        self.details.update(other.details)
        for oracle, times in other.oracle_queries.items():
            self.query(oracle, times)
        for name, times in other.counts.items():
            self.count(name, times)
        for step in other.classical_steps:
            self.classical(step)
        for message in other.warnings:
            self.warn(message)
