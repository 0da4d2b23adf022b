"""`qlof sweep`: one scan for each size or precision, with its cost and error beside the paper's claims."""

__all__: list[str] = []
