#!/usr/bin/env python3
"""Score a bandwidth enhancer on real clips whose treble was removed.

Each clip, at 48 kHz, is low-passed at 4, 8, 11 and 16 kHz and sent through the same
command, which is not told the cutoff. Levels are floored 60 dB under the clip's mean
spectral level, so that inaudible differences do not count.

  lsd_<k>_db      mean log-spectral distance to the original, from the cutoff to 20 kHz
  plain_<k>_db    the same for the low-passed input: doing nothing
  lsd_ratio       mean of lsd / plain
  too_bright_db   worst clip: restored band's power over the original's (harshness),
                  an original quieter than -50 dB of the whole clip counting as -50 dB
  low_band_db     worst change below 0.9 of the cutoff, relative to the signal there
  full_band_db    worst change made to a clip that lost nothing
"""

import numpy as np
from common import align, clips, db, parser, report, run
from scipy import signal

RATE = 48000


def spectrogram(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    f, _, z = signal.stft(x.T, RATE, window="blackmanharris", nperseg=1024, noverlap=768)
    return f, z


def main() -> None:
    p = parser(__doc__)
    p.add_argument("--cutoffs", type=float, nargs="+", default=[4, 8, 11, 16], help="in kHz")
    args = p.parse_args()
    sources = {**clips(args.audio / "music"), **clips(args.audio / "speech")}
    figures: dict[str, float] = {}
    ratios, bright, low, full = [], [], [], []

    for khz in args.cutoffs:
        lowpass = signal.firwin(1025, khz * 1000, window=("kaiser", 11.0), fs=RATE)
        scores = []
        for x in sources.values():
            dull = signal.fftconvolve(x, lowpass[:, None], mode="same", axes=0)
            y = align(run(args.command, dull, RATE)[0], dull)
            (f, zx), (_, zd), (_, zy) = spectrogram(x), spectrogram(dull), spectrogram(y)
            px, pd, py = abs(zx) ** 2, abs(zd) ** 2, abs(zy) ** 2
            high, kept = (f > khz * 1000) & (f <= 20000), f < khz * 900
            floor = px.mean() * 1e-6
            truth = db(px[:, high] + floor)
            scores.append([np.sqrt(((db(q[:, high] + floor) - truth) ** 2).mean(1)).mean() for q in (py, pd)])
            bright.append(db(py[:, high].sum() / max(px[:, high].sum(), px.sum() * 1e-5)))
            low.append(db((abs(zy - zd)[:, kept] ** 2).sum() / pd[:, kept].sum()))
        lsd, plain = np.mean(scores, 0)
        figures |= {f"lsd_{khz:g}k_db": lsd, f"plain_{khz:g}k_db": plain}
        ratios.append(lsd / plain)

    for x in sources.values():
        full.append(db(((align(run(args.command, x, RATE)[0], x) - x) ** 2).sum() / (x**2).sum()))

    worst = {"too_bright_db": max(bright), "low_band_db": max(low), "full_band_db": max(full)}
    report(figures | {"lsd_ratio": np.mean(ratios)} | worst)


if __name__ == "__main__":
    main()
