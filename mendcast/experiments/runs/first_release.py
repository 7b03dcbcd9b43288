"""The names under which the first release saved its runs, so that `--reuse` finds them.

A run's name is a digest of its function's module and of every setting. The modules have moved since, and
settings have been added.
"""

from collections.abc import Mapping

from mendcast.chain_settings import ChainSettings
from mendcast.experiments.runs.identity import Identities
from shared.settings import Unnamed

_SETTINGS = """
    codec packing size fps frames loop bitrate qp intra_period profile references slice_size slice_macroblocks
    slice_groups gop intra_refresh scheme variant packets mtu protect expected_loss
    loss burst loss_pattern loss_symbol pattern_offset ber ber_burst ber_pattern corrupt_header delay jitter
    keep_order duplicate capacity trace queue return_loss return_burst return_delay return_jitter seed
    conceal detect recovery macroblock_loss macroblock_seed th1_luma th1_chroma th2_luma th2_chroma deadline late
"""
#: With any other value for one of these, a run is none that the release could make.
_LATER_DEFAULTS = [item for item in ChainSettings().to_text().items() if item[0] not in _SETTINGS.split()]


class FirstReleaseIdentities(Identities):
    def _plain(self, value: object) -> object:
        if isinstance(value, Mapping):
            value = dict(item for item in value.items() if item not in _LATER_DEFAULTS)
        return super()._plain(str(value) if isinstance(value, Unnamed) else value)

    def _module_name(self, module: str) -> str:
        return super()._module_name(module).replace("mendcast.experiments.", "mendcast.")
