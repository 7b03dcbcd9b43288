"""aiortc and aioice promise none of these names. If one moves, receiver/transport/webrtc/library.py must follow."""

import inspect
import re

import pytest
from aioice import Connection
from aioice.ice import StunProtocol
from aiortc import RTCCertificate, RTCDtlsTransport

from receiver.transport.webrtc import library

NAMES = {
    Connection: "_protocols _local_candidates _local_candidates_end _nominated _pair_request build_request"
    " request_received query_consent",
    StunProtocol: "transactions",
    RTCDtlsTransport: "_set_role _task _rx_srtp _tx_srtp",
}


@pytest.mark.parametrize("owner", NAMES)
async def test_the_private_names_that_we_use_are_still_there(owner):
    made = {
        Connection: Connection(ice_controlling=False),
        StunProtocol: StunProtocol(None),
        RTCDtlsTransport: RTCDtlsTransport(None, [RTCCertificate.generateCertificate()]),
    }
    missing = [name for name in NAMES[owner].split() if not hasattr(made[owner], name)]
    assert not missing, f"{owner.__name__} has lost {missing}: adapt {library.__file__}"


def test_dtls_still_reaches_its_transport_by_the_names_that_we_supply():
    assert {"_recv", "_send"} <= set(
        re.findall(r"self\.transport\.(\w+)", inspect.getsource(RTCDtlsTransport))
    )


def test_every_private_name_that_we_use_is_listed():
    source = inspect.getsource(library)
    ours = set(re.findall(r"self\.(_[a-z]\w*)(?:: \S+)? = ", source)) - {"_local_candidates_end"}
    assert set(re.findall(r"\.(_[a-z]\w*)", source)) - ours <= set(" ".join(NAMES.values()).split())
