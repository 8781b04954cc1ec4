#!/usr/bin/env python3
"""Score a stereo-to-5.0 upmixer (output order FL FR FC, left and right surround).

Scenes follow the model L = aL*S + NL, R = aR*S + NR with tangent-law gains, so the
truth is known. Direction is that of the velocity vector over speakers at +30, -30, 0.

  dry_direction_deg    worst direction error of a lone dry source
  dry_rear_db          worst share of a lone dry source that reaches the surrounds
  dry_level_db         worst change in its power
  centre_share_db      share of a centred dry source that is in FC
  wet_direction_deg    worst direction error under ambience 10 dB and 0 dB below it
  wet_level_db         worst change in the source's power in those scenes
  wet_rear_db          worst share of the source in the surrounds, ambience 10 dB below
  wet_rear_ambience_db least share of the ambience in the surrounds, same scenes
  rear_correlation     worst correlation between the two surrounds, same scenes
  artifacts_db         worst share of the output there that no fixed filter explains
  diffuse_rear_db      share of pure ambience in the surrounds
  duet_direction_deg   two real talkers at +20 and -20 degrees: worst direction error
  duet_rear_db         share of the duet in the surrounds
  timbre_db            real music: worst clip's spread of third-octave changes in total power
"""

import itertools

import numpy as np
from common import align, clips, db, parser, report, run
from scipy import signal

RATE = 48000
SPEAKERS = np.radians([30, -30, 0])


def pan(degrees: float) -> np.ndarray:
    t = np.tan(np.radians(degrees)) / np.tan(np.radians(30))
    gains = np.array([1 + t, 1 - t])
    return gains / np.linalg.norm(gains)


def pink(rng: np.random.Generator, channels: int, seconds: int = 8) -> np.ndarray:
    n = seconds * RATE
    f = np.fft.rfftfreq(n, 1 / RATE)
    shape = np.where((f > 150) & (f < 16000), np.maximum(f, 1) ** -0.5, 0)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal((n, channels)), axis=0) * shape[:, None], axis=0)
    return 0.05 * x / x.std(0)


def power(x: np.ndarray) -> np.ndarray:
    return (x[RATE // 2 :] ** 2).mean(0)


def explained(y: np.ndarray, sources: np.ndarray, size: int = 32768) -> tuple[np.ndarray, float]:
    """Power per source and channel that fixed filters explain, and the unexplained share."""
    ys, ss = (signal.stft(v[RATE // 2 :].T, nperseg=size)[2] for v in (y, sources))
    ys, ss = ys.transpose(1, 2, 0), ss.transpose(1, 2, 0)
    gram = ss.conj().transpose(0, 2, 1) @ ss
    h = np.linalg.solve(gram + 1e-14 * np.eye(gram.shape[1]), ss.conj().transpose(0, 2, 1) @ ys)
    weight = (abs(ss) ** 2).sum(1)
    gain = np.einsum("fs,fsc->sc", weight, abs(h) ** 2) / weight.sum(0)[:, None]
    return gain, (abs(ys - ss @ h) ** 2).sum() / (abs(ys) ** 2).sum()


def direction(y: np.ndarray, source: np.ndarray) -> float:
    gains = source[RATE // 2 :] @ y[RATE // 2 :, :3]
    return np.degrees(np.arctan2(gains @ np.sin(SPEAKERS), gains @ np.cos(SPEAKERS)))


def third_octaves(x: np.ndarray) -> np.ndarray:
    f, p = signal.welch(x, RATE, nperseg=8192, axis=0)
    edges = 100 * 2 ** (np.arange(22) / 3)
    return db(np.array([p[(f >= a) & (f < b)].sum() for a, b in itertools.pairwise(edges)]))


def main() -> None:
    args = parser(__doc__).parse_args()
    rng = np.random.default_rng(args.seed)
    rows: dict[str, list[float]] = {}

    def note(**figures: float) -> None:
        for name, value in figures.items():
            rows.setdefault(name, []).append(value)

    def upmix(x: np.ndarray) -> np.ndarray:
        y, _ = run(args.command, x, RATE)
        if y.shape[1] != 5:
            raise SystemExit(f"expected 5 channels, got {y.shape[1]}")
        return align(y, x)

    for angle in (0, rng.uniform(3, 10), -rng.uniform(10, 20), rng.uniform(20, 28), 30, -30):
        s = pink(rng, 1)
        y = upmix(s * pan(angle))
        p = power(y)
        note(dry_direction_deg=abs(direction(y, s[:, 0]) - angle), dry_rear_db=db(p[3:].sum() / p.sum()))
        note(dry_level_db=abs(db(p.sum() / power(s)[0])))
        if angle == 0:
            note(centre_share_db=db(p[2] / p.sum()))

    for angle in (0, rng.uniform(8, 16), -rng.uniform(18, 26)):
        for ratio_db in (10, 0):
            parts = pink(rng, 3, seconds=20)
            parts[:, 1:] *= 10 ** (-ratio_db / 20) / np.sqrt(2)
            y = upmix(parts[:, :1] * pan(angle) + parts[:, 1:])
            gain, rest = explained(y, parts)
            note(wet_direction_deg=abs(direction(y, parts[:, 0]) - angle), wet_level_db=abs(db(gain[0].sum())))
            if ratio_db == 10:
                note(wet_rear_db=db(gain[0, 3:].sum() / gain[0].sum()), artifacts_db=db(rest))
                note(wet_rear_ambience_db=db(gain[1:, 3:].sum() / 2))
                note(rear_correlation=abs(np.corrcoef(y[:, 3], y[:, 4])[0, 1]))

    p = power(upmix(pink(rng, 2)))
    note(diffuse_rear_db=db(p[3:].sum() / p.sum()))

    talkers = [x[:, 0] / x[:, 0].std() * 0.03 for x in clips(args.audio / "speech").values()]
    for a, b in itertools.pairwise(talkers):
        n = min(len(a), len(b))
        y = upmix(a[:n, None] * pan(20) + b[:n, None] * pan(-20))
        note(duet_direction_deg=max(abs(direction(y, a[:n]) - 20), abs(direction(y, b[:n]) + 20)))
        note(duet_rear_db=db(power(y)[3:].sum() / power(y).sum()))

    for x in clips(args.audio / "music").values():
        if x.shape[1] == 2:
            note(timbre_db=np.std(third_octaves(upmix(x)) - third_octaves(x)))

    report({k: (min if k == "wet_rear_ambience_db" else max)(v) for k, v in rows.items()})


if __name__ == "__main__":
    main()
