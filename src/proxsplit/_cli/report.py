"""What became of one input, for people and for programs."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._deblur import Restoration
from .._deblur.blind.verdict import summary as blur_summary
from .destinations import Paths
from .messages import say

_VERSION = 1  # of the JSON. Keys may be added within a version.


@dataclass(frozen=True)
class Report:
    paths: Paths
    seconds: float
    results: Sequence[Restoration] = ()
    warnings: Sequence[str] = ()
    error: str | None = None

    @property
    def converged(self) -> bool:
        return self.error is None and all(result.converged for result in self.results)

    def print_text(self, *, summary: bool, explain: bool) -> None:
        if self.error is not None:
            return
        if summary:
            noise = "/".join(f"{result.noise_level:.3g}" for result in self.results)
            weight = "/".join(f"{result.weight:.3g}" for result in self.results)
            steps = max(result.iterations for result in self.results)
            say(
                f"{self.paths.input} -> {self.paths.output}: noise level {noise}, weight {weight}, "
                f"{'' if self.converged else 'not '}converged after {steps} step{'s' * (steps != 1)}, "
                f"{self.seconds:.2f} s"
            )
            for result in self.results:
                if result.verdict is not None:
                    say(f"  blur: {blur_summary(result.verdict, result.psf)}")
            if cameras := [camera for result in self.results if (camera := _camera(result))]:
                values = ((name, "/".join(f"{own[name]:.4g}" for own in cameras)) for name in cameras[0])
                say(f"  camera: {', '.join(f'{name} {text}' for name, text in values).replace('_', ' ')}")
        if explain:
            for explanation in dict.fromkeys(result.explanation for result in self.results):
                for line in explanation.splitlines():
                    say(line)

    def print_json(self, *, explain: bool) -> None:
        done = self.error is None
        record = {
            "version": _VERSION,
            "input": self.paths.input,
            "output": self.paths.output if done else None,
            "comparison": self.paths.comparison if done else None,
            "error": self.error,
            "warnings": self.warnings,
            "converged": self.converged,
            "seconds": round(self.seconds, 3),
            "channels": [_channel(result, explain) for result in self.results],
        }
        say(json.dumps(record))


def _camera(result: Restoration) -> dict[str, float]:
    names = () if result.gain is None else ("offset", "gain", "read_noise")
    return {name: float(getattr(result, name)) for name in names}


def _channel(result: Restoration, explain: bool) -> dict[str, Any]:
    residual = result.residual
    return {
        "noise_level": float(result.noise_level),
        "weight": float(result.weight),
        "converged": bool(result.converged),
        "iterations": int(result.iterations),
        "residual": float(residual) if residual is not None and math.isfinite(residual) else None,
        **_camera(result),
        **({} if result.verdict is None else {"verdict": result.verdict, "psf_shape": result.psf.shape}),
    } | ({"explanation": result.explanation} if explain else {})
