#!/usr/bin/env python3
"""Fit the enhancer's treble predictor to folders of full-band audio, and write its weights.

Each folder is drawn from equally often. One file in eight is kept out of the fit and only scored.
The features here must match src/stages/enhance/envelope.rs. docs/enhance.md names the audio behind
the shipped weights.
"""

import argparse
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[np.float32]

BAND_EDGES = np.array([0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 1.0])
FAST_SECONDS, SLOW_SECONDS = 0.02, 0.7
RANGE_DB = 90.0
UNIT_DB = 20.0
TOP_HZ = 20000.0
KNOTS = 8
HIDDEN = (48, 32)
FRAME_SIZES = {44100: 480, 48000: 512}
EXCERPT_SECONDS = 6
FRAMES_KEPT = 128
CELLS = 14
# What a perfect envelope still leaves of the log-spectral distance: the fine structure.
FINE_DB = 7.0
# From a cell's mean level in dB to its mean power.
POWER_DB = 1.5


@dataclass
class Examples:
    """Excerpts by frames by values. Levels are in dB over each frame's reference level."""

    features: Array
    truth: Array
    power: Array
    floor: Array
    # Turns a frame's relative power into a share of the excerpt's true treble.
    loudness: Array
    # Each cell's share of the scored band; zero above the source's own bandwidth.
    width: Array

    def take(self, rows: NDArray[np.int64]) -> "Examples":
        return Examples(*(values[rows] for values in vars(self).values()))


def db(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + 1e-20), np.float32)


def smooth(values: Array, seconds: float, hop_seconds: float) -> Array:
    """A running mean that turns into a one-pole low-pass once it has seen enough."""
    step = hop_seconds / seconds
    head = values[: int(1 / step)]
    head = (np.cumsum(head, 0) / np.arange(1, len(head) + 1)[:, None]).astype(np.float32)
    rest, _ = signal.lfilter([step], [1, step - 1], values[len(head) :], axis=0, zi=(1 - step) * head[-1:])
    return np.concatenate([head, rest], dtype=np.float32)


def features(power: Array, cutoff_hz: float, bin_hz: float) -> tuple[Array, Array]:
    """The predictor's inputs for each frame, and the level that they are measured from."""
    top = int(min(0.96 * cutoff_hz / bin_hz, cutoff_hz / bin_hz - 1) + 0.5)
    edges = np.floor(BAND_EDGES * top + 0.5).astype(int)
    bands = [slice(min(a, top - 1), max(b, min(a, top - 1) + 1)) for a, b in zip(edges, edges[1:])]
    levels = db(np.stack([power[:, band].mean(1) for band in bands], 1))
    lowest = levels.max(1, keepdims=True) - RANGE_DB
    levels = np.maximum(levels, lowest)
    bin_levels = np.maximum(db(power[:, :top]), lowest)
    typical = np.stack([bin_levels[:, band].mean(1) for band in bands], 1)
    peakiness = (levels - typical).reshape(-1, 3, 4).mean(2)
    reference = levels[:, -4:].mean(1, keepdims=True)
    hop_seconds = 0.25 / bin_hz
    lasting = db(smooth(10 ** (levels / 10), SLOW_SECONDS, hop_seconds))
    fast, slow = (smooth(levels, seconds, hop_seconds) for seconds in (FAST_SECONDS, SLOW_SECONDS))
    columns = [(each - reference) / UNIT_DB for each in (levels, fast, slow, lasting)]
    columns += [smooth(peakiness, seconds, hop_seconds) / 4 for seconds in (FAST_SECONDS, SLOW_SECONDS)]
    columns.append(np.full_like(reference, np.log2(cutoff_hz / 8000)))
    return np.concatenate(columns, 1, dtype=np.float32), reference


def excerpt(files: list[Path], rng: np.random.Generator) -> tuple[Array, int]:
    """A few seconds from one file, or from a run of short neighbours in one folder."""
    first = int(rng.integers(len(files)))
    info = sf.info(files[first])
    wanted = EXCERPT_SECONDS * info.samplerate
    parts: list[Array] = []
    for path in files[first : first + 6]:
        with sf.SoundFile(path) as file:
            alike = (file.samplerate, file.channels, path.parent) == (
                info.samplerate,
                info.channels,
                files[first].parent,
            )
            if not alike or sum(map(len, parts)) > wanted / 2:
                break
            file.seek(int(rng.integers(max(1, file.frames - wanted))))
            parts.append(file.read(wanted, dtype="float32", always_2d=True))
    return np.concatenate(parts), info.samplerate


def bandwidth_hz(power: Array, bin_hz: float) -> float:
    """Where a codec or a resampler already cut the source, if one did."""
    for level in (db(power.mean(0)), db(power).mean(0)):
        level = ndimage.median_filter(level, 5)
        after = np.maximum.accumulate(level[::-1])[::-1]
        cliffs = np.flatnonzero((level[:-8] - after[8:] > 16)[32:])
        if len(cliffs):
            return min(TOP_HZ, float(cliffs[0] + 34) * bin_hz)
    return TOP_HZ


def examples_of(x: Array, rate: int, rng: np.random.Generator) -> list[Examples]:
    """One example for each of a few cutoffs."""
    size = FRAME_SIZES[rate]
    bin_hz = rate / size
    frames = np.lib.stride_tricks.sliding_window_view(x, size, axis=0)[:: size // 4]
    window = signal.get_window("hann", size).astype(np.float32)
    channels = abs(np.fft.rfft(frames * window)) ** 2
    channels = channels[channels.sum((1, 2)) > 1e-9]
    if len(channels) < 2 * FRAMES_KEPT:
        return []
    power = channels.sum(1)
    limit_hz = bandwidth_hz(power, bin_hz)
    if limit_hz < 14000:
        return []
    floor = power.mean() * 1e-6
    hz = np.arange(power.shape[1]) * bin_hz
    found = []
    for cutoff_hz in 3000 * ((limit_hz - 1000) / 3000) ** ((np.arange(4) + rng.random(4)) / 4) ** 0.8:
        # Filters and codecs droop before their cutoff, each in its own way.
        droop = 10 ** (-rng.choice([0, 0, 0.3, 0.6]) * np.minimum(hz / cutoff_hz, 1) ** 16)
        inputs, reference = features((power * droop).astype(np.float32), cutoff_hz, bin_hz)
        rows = rng.choice(len(power), FRAMES_KEPT, replace=False)
        cell = np.floor(CELLS * np.log(hz.clip(1) / cutoff_hz) / np.log(TOP_HZ / cutoff_hz))
        member = ((cell[:, None] == np.arange(CELLS)) & (hz < limit_hz)[:, None]).astype(np.float32)
        count = member.sum(0)
        mean = member / count.clip(1)
        reference = reference[rows]
        truth = db(channels[rows] * x.shape[1] + floor).mean(1) @ mean - reference
        treble = max((power[rows] @ member).sum(), power[rows].sum() * 1e-5)
        values = [
            inputs[rows],
            truth,
            db(power[rows] @ mean + floor) - reference,
            db(floor) - reference,
            10 ** (reference / 10) * count.sum() / treble,
            (count / count.sum())[None],
        ]
        found.append(Examples(*(np.asarray(each, np.float32)[None] for each in values)))
    return found


def gather(folders: list[list[Path]], excerpts: int, rng: np.random.Generator) -> Examples:
    found: list[Examples] = []
    for files in filter(None, folders):
        for _ in range(excerpts):
            x, rate = excerpt(files, rng)
            if rate in FRAME_SIZES and len(x) > rate / 2:
                found += examples_of(x, rate, rng)
        print(f"{len(found)} examples after {files[0].parent}", file=sys.stderr)
    return Examples(*(np.concatenate(column) for column in zip(*(vars(each).values() for each in found))))


def forward(layers: list[Array], inputs: Array) -> list[Array]:
    """Every layer's values. A layer's last row is its bias."""
    values = [inputs.reshape(-1, inputs.shape[-1])]
    for layer in layers:
        sums = values[-1] @ layer[:-1] + layer[-1]
        values.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    return values


def judge(knots: Array, batch: Examples, caution: float) -> tuple[Array, Array, Array]:
    """Each excerpt's distance ratio and brightness in dB, and the loss's slope against the knots."""
    places = (np.arange(CELLS) + 0.5) / CELLS * (KNOTS - 1)
    spread = np.maximum(0, 1 - abs(places - np.arange(KNOTS)[:, None])).astype(np.float32) * UNIT_DB
    made = np.exp(np.minimum(knots @ spread, 60).reshape(batch.truth.shape) * np.float32(np.log(10) / 10))
    floor = 10 ** (batch.floor / 10)
    miss = db(made + floor) - batch.truth
    distance = np.sqrt(FINE_DB**2 + (batch.width * miss**2).sum(2, keepdims=True))
    plain = np.sqrt(FINE_DB**2 + (batch.width * (batch.floor - batch.truth) ** 2).sum(2))
    slope = batch.width * miss / distance * made / (made + floor) / FRAMES_KEPT

    # Too much treble is harsh, and too little only dull, so an excerpt pays for any excess.
    share = made * batch.width * batch.loudness
    total = share.sum((1, 2), keepdims=True) + 1e-12
    brightness = db(total) + POWER_DB
    slope += caution * np.clip(brightness + 1, 0, 8) * share / total
    ratio = distance.mean((1, 2)) / plain.mean()
    return ratio, brightness.ravel(), slope.reshape(-1, CELLS) @ spread.T / len(ratio)


def fit(examples: Examples, steps: int, caution: float, rng: np.random.Generator) -> list[Array]:
    """Adam with weight decay, on batches of whole excerpts."""
    sizes = [examples.features.shape[-1], *HIDDEN, KNOTS]
    layers = [rng.normal(0, a**-0.5, (a + 1, b)).astype(np.float32) for a, b in zip(sizes, sizes[1:])]
    layers[-1] *= 0.1
    layers[-1][-1] = -0.5
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        batch = examples.take(rng.integers(len(examples.truth), size=24))
        values = forward(layers, batch.features)
        slope = judge(values[-1], batch, caution)[2]
        pace = 3e-3 * min(step / 200, 1 - step / steps)
        for layer, below, mean, square in reversed(list(zip(layers, values, means, squares))):
            gradient = np.vstack([below.T @ slope, slope.sum(0)])
            slope = slope @ layer[:-1].T * (below > 0)
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            layer -= pace * (mean / (np.sqrt(square) + 1e-8) + 0.1 * layer)
    return layers


def summary(layers: list[Array], examples: Examples) -> str:
    ratio, brightness, _ = judge(forward(layers, examples.features)[-1], examples, 0)
    median, high = np.percentile(brightness, [50, 99])
    return f"distance ratio {ratio.mean():.3f}; brightness {median:+.1f} dB, and {high:+.1f} dB at the 99th percentile"


def write(layers: list[Array], path: Path) -> None:
    rows = (" ".join(f"{weight:.4f}" for weight in row) for layer in layers for row in layer)
    path.write_text("# Written by scripts/fit_envelope.py.\n" + "\n".join(rows) + "\n")


def audio_files(folder: Path, skip: list[str], held_out: bool) -> list[Path]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".flac", ".ogg", ".opus", ".wav"))
    return [p for p in paths if p.stem not in skip and (zlib.crc32(p.name.encode()) % 8 == 0) == held_out]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--skip", nargs="+", default=[], help="names of files to leave out, without their suffix")
    parser.add_argument("--excerpts", type=int, default=300, help="drawn from each folder")
    parser.add_argument("--steps", type=int, default=12000)
    parser.add_argument("--caution", type=float, default=0.6, help="the price of too much treble")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "src/stages/enhance/weights.txt")
    args = parser.parse_args()
    rng = np.random.default_rng(1)
    seen = gather([audio_files(folder, args.skip, False) for folder in args.folders], args.excerpts, rng)
    unseen = gather([audio_files(folder, args.skip, True) for folder in args.folders], args.excerpts // 8, rng)
    layers = fit(seen, args.steps, args.caution, rng)
    print(f"fitted:   {summary(layers, seen)}\nheld out: {summary(layers, unseen)}")
    write(layers, args.out)


if __name__ == "__main__":
    main()
