"""Commands that the release ran to make `stored/`, and that today's code must run too."""

import hashlib
import json
import shutil
from pathlib import Path

INPUTS, STORED = Path(__file__).with_name("inputs"), Path(__file__).with_name("stored")
#: What each command of `DECODING` writes. Only its digest is stored.
SHOWN = "shown.yuv"

_SCENE = "scene --size qcif --frames 9"
_VIEWS = "views:scene --size 96x64 --frames 9 --gop 4 --qp 32"
_CAPTURED = {
    "h263": f"{_SCENE} --qp 20 --mtu 250 --loss 15% --csv h263.csv",
    "h263-fec": f"{_SCENE} --qp 20 --mtu 250 --loss 30% --protect fec --expected-loss 20%",
    "h263-nack": f"{_SCENE} --qp 20 --mtu 250 --loss 30% --delay 10ms --protect nack",
    "rfc2429": f"{_SCENE} --qp 20 --loss 15% --scheme rfc2429 --packets 4",
    "subimage": f"{_SCENE} --qp 20 --loss 15% --scheme subimage --variant pvc2",
    "h264-fec": f"{_SCENE} --codec h264 --profile high --qp 38 --mtu 250 --loss 30% --protect fec --expected-loss 20%",
    "fmo": f"{_SCENE} --codec h264-own --slice-groups 2 --qp 38 --loss 15%",
    "erec": "scene --size qcif --frames 3 --codec erec --packing ferec --bitrate 400k",
    "views": f"{_VIEWS} --mtu 250 --loss 10% --protect fec --expected-loss 20% --csv views.csv",
}
_CHANNEL = (
    "--loss-pattern losses.txt --loss-symbol 1 --pattern-offset 3 --ber 1e-4 --ber-burst 2 --corrupt-header"
    " --delay 20ms --jitter 5ms --keep-order --duplicate 5% --capacity 2M --queue 0.2s"
    " --return-loss 5% --return-burst 2 --return-delay 30ms --return-jitter 1ms --seed 7"
)
_RECEIVER = (
    "--detect choi-lee --th1-luma 20000 --th1-chroma 10000 --th2-luma 40000 --th2-chroma 15000"
    " --macroblock-loss 2% --macroblock-seed 3 --recovery salvage --deadline 200ms --late discard"
)
_ENCODED = {
    "scene.263": f"{_SCENE} --qp 20",
    "scene.3gp": f"{_SCENE} --bitrate 64k --intra-period 4",
    "scene.264": f"{_SCENE} --qp 38 --profile main --references 2 --slice-macroblocks 33",
    "scene.mp4": f"{_SCENE} --codec h264 --qp 38",
    "views.264": _VIEWS,
}

CAPTURING = {
    f"simulate {name}": f"simulate {options} --conceal copy --capture {name}.pcap"
    for name, options in _CAPTURED.items()
}
ENCODING = {f"encode {name}": f"encode {options} {name}" for name, options in _ENCODED.items()}
INSPECTING = {
    "inspect h263": "inspect h263.pcap --stream 1 --save-pattern losses.txt",
    "inspect h263-fec": "inspect h263-fec.pcap",
}
SIMULATING = {
    **CAPTURING,
    "simulate channel": f"simulate {_SCENE} --fps 12.5 --bitrate 128k --mtu 200 {_CHANNEL} --conceal copy",
    "simulate receiver": f"simulate {_SCENE} --intra-refresh --intra-period 5 {_RECEIVER} --conceal tcon",
    "simulate auto": "simulate scene --size qcif --loop --duration 1s --loss itu:10 --protect auto",
    "simulate copy": "simulate scene.264 --codec copy --mtu 200 --loss 20% --burst 2 --conceal ffmpeg",
}
EXPERIMENTS = {
    "still": "still image.pgm --packing all --bpp 1 --ber 3e-3 --trials 2 --output unkept.png",
    "multiview": "multiview scene --size 96x64 --frames 5 --gop 4 --damage 1 --trials 1 --conceal copy,none",
    "sweep": "sweep plan.toml --out sweep --jobs 1",
}


def _decode(file, options="--conceal copy"):
    return f"decode {file} {SHOWN} --reference {'views:' * file.startswith('views')}scene {options}"


DECODING = {
    **{f"decode {name}.pcap": _decode(f"{name}.pcap") for name in _CAPTURED},
    **{f"decode {name}": _decode(name) for name in _ENCODED},
    "decode with a function": _decode("h263.pcap", "--conceal methods.py:shift"),
    "decode with a class": _decode("fmo.pcap", "--conceal methods.py:Fade --detect methods.py:first_row"),
}
#: Each comes after those whose files it reads.
COMMANDS = {**CAPTURING, **ENCODING, **INSPECTING, **SIMULATING, **EXPERIMENTS, **DECODING}


def copy_inputs(folder):
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))


def digest_of(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())
