import av
import pytest

import mendcast
from shared.errors import UsageError
from shared.video.images import to_frame
from tests.scenarios import SIZE, scene

STREAMS = {
    "b-pyramid.264": ("libx264", {"bf": "3", "g": "12", "x264-params": "b-adapt=0"}),
    "open-gop.mp4": ("libx264", {"bf": "2", "g": "8", "x264-params": "b-adapt=0:open-gop=1"}),
    "baseline.mkv": ("libx264", {"profile": "baseline", "g": "10"}),
    "gobs.3gp": ("h263", {"ps": "100", "g": "10"}),
}


INTERLACED = ("libx264", {"x264-params": "interlaced=1"})


def write(path, recipe=None):
    codec, options = recipe or STREAMS[path.name]
    with av.open(path, "w", format="h264" if path.suffix == ".264" else None) as container:
        stream = container.add_stream(codec, 25, options, width=SIZE.width, height=SIZE.height)
        for frame in [*map(to_frame, scene().pictures()), None]:
            container.mux(stream.encode(frame))
    return path


@pytest.mark.parametrize("name", STREAMS)
def test_a_copied_file_is_shown_as_ffmpeg_decodes_it_also_in_a_loop(tmp_path, name):
    scores = []
    mendcast.simulate(
        write(tmp_path / name), codec="copy", loop=True, frames=60, mtu=300, on_frame=scores.append
    )
    assert [score.frame for score in scores] == list(range(60))
    assert min(score.psnr_y for score in scores) >= (55 if name == "gobs.3gp" else 100)


@pytest.mark.parametrize("name", ["b-pyramid.264", "gobs.3gp"])
@pytest.mark.parametrize("seed", range(4))
def test_under_loss_each_frame_still_gets_its_own_picture(tmp_path, name, seed):
    scores = []
    mendcast.simulate(
        write(tmp_path / name), codec="copy", loss="15%", seed=seed, conceal="tcon", on_frame=scores.append
    )
    assert [score.frame for score in scores] == list(range(30))


def test_copying_cannot_change_the_stream(tmp_path):
    with pytest.raises(UsageError, match="does not encode"):
        mendcast.simulate("any.264", codec="copy", bitrate="1M")
    with pytest.raises(UsageError, match="copy"):
        mendcast.encode("scene", tmp_path / "out.264", codec="copy")


def test_a_copied_stream_that_we_cannot_decode_goes_to_ffmpeg_at_once(tmp_path):
    summary = mendcast.simulate(write(tmp_path / "fields.264", INTERLACED), codec="copy").summary
    assert (summary["decoder"], summary["psnr_y"], summary["pictures"]["intact"]) == ("ffmpeg", 100, 30)
    assert ["interlaced" in sentence for sentence in summary["notices"]].count(True) == 1
