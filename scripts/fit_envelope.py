#!/usr/bin/env python3
"""Fit the enhancer's treble predictor to folders of full-band audio, and write its weights.

Each folder is drawn from equally often, unless it has few files. One file in eight is kept out of the fit and only scored.
The features here must match src/stages/enhance/envelope.rs. docs/enhance.md names the audio behind
the shipped weights.
"""

import argparse
import sys
import zlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Array = NDArray[np.float32]

BAND_EDGES = np.array([0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 1.0])
FAST_SECONDS, MEDIUM_SECONDS, SLOW_SECONDS = 0.015, 0.1, 1.0
RANGE_DB = 90.0
UNIT_DB = 20.0
TOP_HZ = 20000.0
KNOTS = 8
HIDDEN = (64, 32)
FRAME_SIZES = {44100: 480, 48000: 512}
EXCERPT_SECONDS = 4
MOST_EXCERPTS_A_FILE = 25
FRAMES_KEPT = 96
CELLS = 14
WEIGHT_DECAY = 0.25
# The spread of single bins about their envelope, in the original and in the flattened copy.
TRUE_FINE_DB, MADE_FINE_DB = 5.0, 4.5
# From a cell's mean level in dB to its mean power.
POWER_DB = 1.5


@dataclass
class Examples:
    """Excerpts by frames by values. Levels are in dB over each frame's reference level."""

    features: Array
    truth: Array
    floor: Array
    # Turns a frame's relative power into a share of the excerpt's true treble.
    loudness: Array
    # Each cell's share of the scored band; zero above the source's own bandwidth.
    width: Array

    def take(self, rows: NDArray[np.int64]) -> "Examples":
        return Examples(*(values[rows] for values in vars(self).values()))


def db(power: Array) -> Array:
    return np.asarray(10 * np.log10(power + 1e-30), np.float32)


def smooth(values: Array, seconds: float, hop_seconds: float) -> Array:
    """A running mean that turns into a one-pole low-pass once it has seen enough."""
    step = hop_seconds / seconds
    head = values[: int(1 / step)]
    head = (np.cumsum(head, 0) / np.arange(1, len(head) + 1)[:, None]).astype(np.float32)
    b, a = np.array([[step, 0], [1, step - 1]], np.float32)
    rest, _ = signal.lfilter(b, a, values[len(head) :], axis=0, zi=(1 - step) * head[-1:])
    return np.concatenate([head, rest], dtype=np.float32)


def features(power: Array, cutoff_hz: float, bin_hz: float) -> tuple[Array, Array]:
    """The predictor's inputs for each frame, and the level that they are measured from."""
    top = int(min(0.975 * cutoff_hz / bin_hz, cutoff_hz / bin_hz - 1) + 0.5)
    edges = np.floor(BAND_EDGES * top + 0.5).astype(int)
    bands = [slice(min(a, top - 1), max(b, min(a, top - 1) + 1)) for a, b in pairwise(edges)]
    levels = db(np.stack([power[:, band].mean(1) for band in bands], 1))
    lowest = levels.max(1, keepdims=True) - RANGE_DB
    levels = np.maximum(levels, lowest)
    bin_levels = np.maximum(db(power[:, :top]), lowest)
    typical = np.stack([bin_levels[:, band].mean(1) for band in bands], 1)
    peakiness = (levels - typical).reshape(-1, 3, 4).mean(2)
    reference = levels[:, -4:].mean(1, keepdims=True)
    hop_seconds = 0.25 / bin_hz
    movement = bin_levels - smooth(bin_levels, FAST_SECONDS, hop_seconds)
    flutter = np.stack([abs(movement[:, band]).mean(1) for band in bands], 1).reshape(-1, 3, 4).mean(2)
    textures = np.concatenate([peakiness / 4, flutter / 2], 1)
    lasting = db(smooth(10 ** (levels / 10), SLOW_SECONDS, hop_seconds))
    fast, slow = (smooth(levels, seconds, hop_seconds) for seconds in (FAST_SECONDS, SLOW_SECONDS))
    medium = smooth(levels, MEDIUM_SECONDS, hop_seconds)
    columns = [(each - reference) / UNIT_DB for each in (levels, fast, medium, slow, lasting)]
    columns += [smooth(textures, seconds, hop_seconds) - 1 for seconds in (FAST_SECONDS, MEDIUM_SECONDS, SLOW_SECONDS)]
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
            parts.append(file.read(wanted, dtype="float32", always_2d=True)[:, :2])
    return np.concatenate(parts), info.samplerate


def bandwidth_hz(power: Array, bin_hz: float) -> float:
    """Where a codec or a resampler already cut the source, unless it was too dark there to lose anything."""
    audible = ndimage.median_filter(power.mean(0), 5) > power.mean() * 1e-5
    for level in (db(power.mean(0)), db(power).mean(0)):
        level = ndimage.median_filter(level, 5)
        after = np.maximum.accumulate(level[::-1])[::-1]
        cliffs = np.flatnonzero(((level[:-8] - after[8:] > 20) & audible[:-8])[32:])
        if len(cliffs):
            return min(TOP_HZ, float(cliffs[0] + 30) * bin_hz)
    return TOP_HZ


@dataclass
class Sound:
    """Spectra by frame, channel and bin, with a mean power of 1."""

    spectra: NDArray[np.complex64]
    rate: int
    limit_hz: float


def transform(x: Array, rate: int) -> NDArray[np.complex64]:
    size = FRAME_SIZES[rate]
    frames = np.lib.stride_tricks.sliding_window_view(x, size, axis=0)[:: size // 4]
    return np.asarray(fft.rfft(frames * signal.get_window("hann", size).astype(np.float32)))


def sound_of(x: Array, rate: int) -> Sound | None:
    """None if the excerpt is too short, or has lost too much treble to learn from."""
    if rate not in FRAME_SIZES or len(x) < rate:
        return None
    spectra = transform(x, rate)
    power = (abs(spectra) ** 2).mean(1)
    heard = power.sum(1) > 1e-9
    if heard.sum() < 2 * FRAMES_KEPT:
        return None
    limit_hz = bandwidth_hz(power[heard], rate / FRAME_SIZES[rate])
    return Sound(spectra[heard] / np.sqrt(power.mean()), rate, limit_hz) if limit_hz > 14000 else None


def as_recorded(speech: Sound, hiss: NDArray[np.complex64], rng: np.random.Generator) -> Sound:
    """Free speech comes trimmed, denoised and from dull microphones. This puts back pauses, air and a noise floor."""
    frames, channels, bins = speech.spectra.shape
    octaves = np.log2(np.arange(bins, dtype=np.float32) / 80 + 0.05)
    air = 10 ** (rng.uniform(0, 6) * (octaves + 0.5).clip(0) / 20)
    pause = int(rng.integers(frames // 2))
    spectra = np.roll(np.pad(speech.spectra * air, ((0, pause), (0, 0), (0, 0))), rng.integers(pause + 1), 0)
    rumble = 10 ** (rng.uniform(0, 8) * (-octaves).clip(0) / 20)
    floor = rumble * 10 ** ((rng.uniform(-55, -32) + rng.uniform(-3, 2) * octaves) / 20)
    start = rng.integers(len(hiss) - len(spectra))
    return Sound(spectra + hiss[start : start + len(spectra), :channels, :bins] * floor, speech.rate, speech.limit_hz)


def damaged(power: Array, place: Array, rng: np.random.Generator) -> Array:
    """As a filter or a codec leaves it: drooping toward the cutoff, where `place` is 1, or full of holes."""
    place = np.minimum(place, 1)
    power = power * 10 ** (-float(rng.choice([0, 0, 0.3, 0.6])) * place ** float(rng.choice([10, 24])))
    if rng.random() < 0.12:
        blocks = rng.random((len(power) // 5 + 1, 17), np.float32).repeat(5, 0)[: len(power)]
        holes = blocks[:, (place * 16).astype(int)] < rng.uniform(0.2, 0.9) * place**3
        power = power * ndimage.uniform_filter(np.where(holes, np.float32(1e-2), np.float32(1)), 3) ** 2
    return np.asarray(power, np.float32)


def examples_of(sound: Sound, rng: np.random.Generator) -> list[Examples]:
    """One example for each of a few cutoffs."""
    bin_hz, limit_hz = sound.rate / FRAME_SIZES[sound.rate], sound.limit_hz
    channels = abs(sound.spectra) ** 2
    power = channels.sum(1)
    floor = power.mean() * 1e-6
    hz = np.arange(power.shape[1], dtype=np.float32) * bin_hz
    found = []
    for cutoff_hz in 3000 * ((limit_hz - 1000) / 3000) ** ((np.arange(4) + rng.random(4)) / 4) ** 0.8:
        heard = hz < cutoff_hz
        inputs, reference = features(damaged(power[:, heard], hz[heard] / cutoff_hz, rng), cutoff_hz, bin_hz)
        rows = rng.choice(len(power), FRAMES_KEPT, replace=False)
        cell = np.floor(CELLS * np.log(hz.clip(1) / cutoff_hz) / np.log(TOP_HZ / cutoff_hz))
        member = ((cell[:, None] == np.arange(CELLS)) & (hz < limit_hz)[:, None]).astype(np.float32)
        count = member.sum(0)
        mean = member / count.clip(1)
        reference = reference[rows]
        truth = db(channels[rows] * channels.shape[1] + floor).mean(1) @ mean - reference
        treble = max((power[rows] @ member).sum(), power[rows].sum() * 1e-5)
        values = [
            inputs[rows],
            truth,
            db(floor) - reference,
            10 ** (reference / 10) * count.sum() / treble,
            (count / count.sum())[None],
        ]
        found.append(Examples(*(np.asarray(each, np.float32)[None] for each in values)))
    return found


def gather(music: list[list[Path]], speech: list[list[Path]], excerpts: int, rng: np.random.Generator) -> Examples:
    hiss = transform(rng.standard_normal((20 * 48000, 2), np.float32), 48000)
    hiss /= hiss.std()
    found: list[Examples] = []
    for files in filter(None, music + speech):
        for _ in range(min(excerpts, MOST_EXCERPTS_A_FILE * len(files))):
            if sound := sound_of(*excerpt(files, rng)):
                found += examples_of(as_recorded(sound, hiss, rng) if files in speech else sound, rng)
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
    # How far each side stands clear of the floor, which hides its fine structure too.
    clear, truly_clear = made / (made + floor), 1 - floor / 10 ** (batch.truth / 10)
    miss = db(made + floor) + POWER_DB * clear * (1 - clear) * 2 - batch.truth
    roughness = (TRUE_FINE_DB * truly_clear) ** 2 + 0.25
    distance = np.sqrt((batch.width * (roughness + (MADE_FINE_DB * clear) ** 2 + miss**2)).sum(2, keepdims=True))
    plain = np.sqrt((batch.width * (roughness + (batch.floor - batch.truth) ** 2)).sum(2))
    slope = batch.width * clear * (miss + 0.23 * MADE_FINE_DB**2 * clear * (1 - clear)) / distance / FRAMES_KEPT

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
    layers = [rng.normal(0, a**-0.5, (a + 1, b)).astype(np.float32) for a, b in pairwise(sizes)]
    layers[-1] *= 0.1
    layers[-1][-1] = -0.5
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        batch = examples.take(rng.integers(len(examples.truth), size=32))
        values = forward(layers, batch.features)
        slope = judge(values[-1], batch, caution)[2]
        pace = 3e-3 * min(step / 200, 1 - step / steps)
        for layer, below, mean, square in reversed(list(zip(layers, values, means, squares))):
            gradient = np.vstack([below.T @ slope, slope.sum(0)])
            slope = slope @ layer[:-1].T * (below > 0)
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            layer -= pace * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * layer)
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
    parser.add_argument("--music", type=Path, nargs="+", required=True, help="folders")
    parser.add_argument("--speech", type=Path, nargs="+", required=True, help="folders")
    parser.add_argument("--skip", nargs="+", default=[], help="names of files to leave out, without their suffix")
    parser.add_argument("--excerpts", type=int, default=560, help="drawn from each folder")
    parser.add_argument("--steps", type=int, default=20000)
    parser.add_argument("--caution", type=float, default=0.3, help="the price of too much treble")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "src/stages/enhance/weights.txt")
    args = parser.parse_args()

    def examples(held_out: bool, excerpts: int) -> Examples:
        music, speech = (
            [audio_files(each, args.skip, held_out) for each in kind] for kind in (args.music, args.speech)
        )
        return gather(music, speech, excerpts, np.random.default_rng(1))

    seen, unseen = examples(False, args.excerpts), examples(True, args.excerpts // 8)
    layers = fit(seen, args.steps, args.caution, np.random.default_rng(2))
    print(f"fitted:   {summary(layers, seen)}\nheld out: {summary(layers, unseen)}")
    write(layers, args.out)


if __name__ == "__main__":
    main()
