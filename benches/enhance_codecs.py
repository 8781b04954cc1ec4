#!/usr/bin/env python3
"""Score a bandwidth enhancer on clips that went through real codecs, with FFmpeg.

For each codec, prints the log-spectral distance to the original, from 3.4 to 20 kHz, before and
after the command, and the worst clip's power over the original's in what the codec emptied.
With --png, draws one clip's spectrograms instead: original, cut, and restored by each command.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import signal

sys.path.insert(0, str(Path(__file__).parent / "measure"))
from common import align, clips, db, run

Array = NDArray[np.float64]

RATE = 48000
CODECS = {
    "MP3, 64 kbit/s": "-ar 44100 -c:a libmp3lame -b:a 64k -f mp3",
    "MP3, 128 kbit/s": "-ar 44100 -c:a libmp3lame -b:a 128k -f mp3",
    "AAC, 64 kbit/s": "-ar 44100 -c:a aac -b:a 64k -f adts",
    "Opus, 12 kbit/s": "-c:a libopus -b:a 12k -f ogg",
    "Opus, 64 kbit/s": "-c:a libopus -b:a 64k -f ogg",
    "Telephone, G.711": "-ar 8000 -c:a pcm_mulaw -f wav",
}


def coded(x: Array, options: str) -> Array:
    encode = f"ffmpeg -v error -i {{in}} {options} -"
    decode = f"ffmpeg -v error -i - -ar {RATE} -c:a pcm_f32le {{out}}"
    return np.asarray(align(run(f"sh -c '{encode} | {decode}'", x, RATE)[0], x))


def spectrogram(x: Array) -> tuple[Array, Array]:
    """Frequencies, and power by channel, bin and frame."""
    hz, _, spectra = signal.stft(x.T, RATE, window="blackmanharris", nperseg=1024, noverlap=768)
    return hz, abs(spectra) ** 2


def distances(original: Array, dull: Array, restored: Array) -> tuple[float, float, float]:
    """The distance before and after, and the brightness, all in dB, floored as measure/enhance.py does."""
    hz, truth = spectrogram(original)
    floor, least = truth.mean() * 1e-6, truth.sum() * 1e-5
    scored = (hz > 3400) & (hz <= 20000)
    truth, before, after = truth[:, scored], spectrogram(dull)[1][:, scored], spectrogram(restored)[1][:, scored]
    plain, mended = (np.sqrt((db((power + floor) / (truth + floor)) ** 2).mean(1)).mean() for power in (before, after))
    emptied = before.sum((0, 2)) < truth.sum((0, 2)) / 10
    return plain, mended, db(after[:, emptied].sum() / max(truth[:, emptied].sum(), least))


def score(commands: list[str], audio: Path) -> None:
    music, speech = clips(audio / "music"), clips(audio / "speech")
    print(f"{'codec':18} before" + "   after  bright" * len(commands))
    for name, options in CODECS.items():
        sources = speech if name.startswith("Telephone") else music | speech
        pairs = [(x, coded(x, options)) for x in sources.values()]
        line = ""
        for command in commands:
            rows = np.array([distances(x, dull, align(run(command, dull, RATE)[0], dull)) for x, dull in pairs])
            line = line or f"{name:18} {rows[:, 0].mean():6.1f}"
            line += f" {rows[:, 1].mean():7.1f} {rows[:, 2].max():+7.1f}"
        print(line, flush=True)


def draw(commands: list[str], titles: list[str], original: Array, path: Path) -> None:
    lowpass = signal.firwin(1025, 8000, window=("kaiser", 11.0), fs=RATE)
    dull = signal.fftconvolve(original, lowpass[:, None], mode="same", axes=0)
    panels = [original, dull, *(align(run(command, dull, RATE)[0], dull) for command in commands)]
    figure, axes = plt.subplots(1, len(panels), figsize=(11, 3), sharey=True, layout="constrained")
    loudest = db(spectrogram(original)[1].sum(0).max())
    for axis, title, x in zip(axes, ["original", "cut at 8 kHz", *titles], panels, strict=True):
        levels = db(spectrogram(x[: 3 * RATE])[1].sum(0)) - loudest
        picture = axis.imshow(levels, "magma", origin="lower", aspect="auto", extent=(0, 3, 0, 24), vmin=-90, vmax=0)
        axis.set(title=title, xlabel="s", ylim=(0, 22))
    axes[0].set_ylabel("kHz")
    figure.colorbar(picture, ax=axes, label="dB", pad=0.01)
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(160, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commands", nargs="+", help="command lines with {in} and {out} standing for WAV files")
    parser.add_argument("--audio", type=Path, required=True, help="folder holding music/ and speech/")
    parser.add_argument("--png", type=Path, help="the picture to write")
    parser.add_argument("--clip", default="speech/massey", help="the clip to draw")
    parser.add_argument("--titles", nargs="+", default=["replicate", "wavelet-lms"], help="one for each command")
    args = parser.parse_args()
    if args.png:
        clip = args.audio / args.clip
        draw(args.commands, args.titles, clips(clip.parent)[clip.name], args.png)
    else:
        score(args.commands, args.audio)


if __name__ == "__main__":
    main()
