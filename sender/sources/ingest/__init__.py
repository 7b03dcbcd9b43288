"""Live inputs: URLs, cameras and pipes, which can be read only once.

A `Connection` gives coded packets. A `PacketReader` takes them on a thread, and connects again after a stall. An
`IngestSource` decodes them, and a `Timeline` gives its pictures times that run on through every break.
"""

from sender.sources.ingest.connection import Access
from sender.sources.ingest.source import IngestSource

__all__ = ["Access", "IngestSource"]
