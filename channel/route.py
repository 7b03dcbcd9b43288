"""The three flows that cross the channel."""

from enum import StrEnum


class Route(StrEnum):
    #: RTP from the sender, or whatever else a client sends.
    MEDIA = "media"
    #: RTCP from the sender.
    CONTROL = "control"
    #: All that comes back, such as the receiver's RTCP.
    RETURN = "return"
