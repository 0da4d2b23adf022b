"""From a file, a stream or an S3 object to Arrow columns."""

__all__: list[str] = []
