"""What a run says of its own figures."""

import mendcast


def test_frames_that_equal_the_reference_are_said_to_lift_the_mean(tmp_path):
    mendcast.encode("scene", tmp_path / "a.264", size="qcif", frames=30, intra_period=5)

    def is_said(loss):
        result = mendcast.simulate(tmp_path / "a.264", codec="copy", conceal="copy", mtu=200, loss=loss)
        return any("count as 100 dB" in sentence for sentence in result.summary["notices"])

    assert (is_said("0%"), is_said("5%")) == (False, True)
