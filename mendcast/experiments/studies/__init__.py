"""The papers' experiments. docs/studies.md shows how to describe one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shared.settings.registry import Entry, Registry

if TYPE_CHECKING:
    from mendcast.experiments.studies.study import Study

STUDIES: Registry[Study] = Registry(
    "study",
    {
        "subimage": Entry(
            "mendcast.experiments.studies.subimage:STUDY", "sub-image packetization against RFC 2429"
        ),
        "erec": Entry(
            "mendcast.experiments.studies.erec:STUDY",
            "still images in error-resilient packings (Kim and Lee)",
        ),
        "multiview": Entry(
            "mendcast.experiments.studies.multiview:STUDY", "concealment across views (Chung, Song and Kim)"
        ),
        "protection": Entry(
            "mendcast.experiments.studies.protection:STUDY", "retransmission, refresh, parity and rate"
        ),
        "browser": Entry(
            "mendcast.experiments.studies.browser:STUDY", "a Chromium call beside our own chain"
        ),
        "detection": Entry(
            "mendcast.experiments.studies.detection:STUDY", "finding the damage of bit errors (Choi and Lee)"
        ),
        "adaptive": Entry(
            "mendcast.experiments.studies.adaptive:STUDY", "boundary matching in H.264 (Kim and Jeong)"
        ),
    },
)
