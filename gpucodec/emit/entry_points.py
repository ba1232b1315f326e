"""The functions that users call: every map together and each alone, in three forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from gpucodec.emit.maps import MapCode
from gpucodec.emit.options import Filter
from gpucodec.emit.syntax import COMPONENTS, call, float_type, floats, function, number, spaced
from gpucodec.format.encoding import Encoding

Form = Literal["lod", "grad", "implicit"]

_HEADING = "// ---- The functions to call."
_SCALING_NOTE = "// A plane of an in-between size has its gradients scaled, to change mips in step with the material."
_SAME_SIZE = 0.01  # a seventieth of a mip, which is finer than a sampler's own choice


@dataclass(frozen=True)
class EntryPoints:
    encoding: Encoding
    maps: Sequence[MapCode]
    prefix: str
    filter: Filter

    def sections(self) -> list[str]:
        lod, grad, implicit = (
            spaced([self._whole(form), *(self._single(code, form) for code in self.maps)]) for form in get_args(Form)
        )
        return [_HEADING, lod, grad, f"#ifndef {self.prefix}_NO_DERIVATIVES\n{implicit}\n#endif"]

    def is_hardware(self, maps: Sequence[MapCode]) -> bool:
        """Whether the sampler can do all the filtering, and so be anisotropic too."""
        return self.filter in ("trilinear", "stochastic") and not any(code.reads_atoms for code in maps)

    def _whole(self, form: Form) -> str:
        name, kind = f"{self.prefix}_sample", f"{self.prefix}_Maps"
        names: dict[Form, str] = {"lod": f"{name}_lod", "grad": f"{name}_grad", "implicit": name}
        result = call(f"return {kind}", [code.expression for code in self.maps]) + ";"
        return function(f"{kind} {names[form]}({self._parameters(form)})", self._body(self.maps, form, names, result))

    def _single(self, code: MapCode, form: Form) -> str:
        name = f"{self.prefix}_sample_{code.field}"
        if code.definition and _inputs([code]) == _inputs(self.maps):
            whole = {"lod": "_lod(uv, lod)", "grad": "_grad(uv, dx, dy)", "implicit": "(uv)"}[form]
            body = [f"return {self.prefix}_sample{whole}.{code.field};"]
        else:
            body = self._body([code], form, dict.fromkeys(get_args(Form), name), f"return {code.expression};")
        return function(f"{code.type} {name}({self._parameters(form)})", body)

    def _parameters(self, form: Form) -> str:
        vec = float_type(len(self.encoding.shape))
        return f"{vec} uv" + {"lod": ", float lod", "grad": f", {vec} dx, {vec} dy", "implicit": ""}[form]

    def _body(self, maps: Sequence[MapCode], form: Form, names: Mapping[Form, str], result: str) -> list[str]:
        planes, reads_atoms = _inputs(maps)
        if not planes and not reads_atoms:
            return [result]
        if self.is_hardware(maps):
            is_scaled = form != "lod" and any(self._gradient_scale(at) for at in planes)
            if is_scaled and form == "implicit":
                return [f"return {names['grad']}(uv, dFdx(uv), dFdy(uv));"]
            return [*[_SCALING_NOTE] * is_scaled, *(self._fetch(at, form) for at in planes), result]
        if form != "lod":
            gradients = "dx, dy" if form == "grad" else "dFdx(uv), dFdy(uv)"
            return [f"return {names['lod']}(uv, {self.prefix}_lod({gradients}));"]
        atoms = [f"{self.prefix}_Fields atoms = {self.prefix}_filter(uv, lod);"] if reads_atoms else []
        return [*self._snap(), *(self._fetch(at, form) for at in planes), *atoms, result]

    def _snap(self) -> list[str]:
        lod = "ceil(lod - 0.5)" if self.filter in ("nearest", "bilinear") else "lod"
        statements = [f"lod = clamp({lod}, 0.0, {self.prefix}_LAST_MIP);"]
        if self.filter == "nearest":
            vec = float_type(len(self.encoding.shape))
            statements += [f"{vec} size = {vec}({self.prefix}_mip_size(int(lod)));"]
            statements += ["uv = (floor(uv * size) + 0.5) / size;"]
        return statements

    def _gradient_scale(self, at: int) -> str | None:
        """What makes a sampler pick level `mip - shift`, as the format has it, if the plane's own size does not."""
        plane = self.encoding.planes[at]
        scales = [side / (own << plane.shift) for side, own in zip(self.encoding.shape, plane.shape, strict=True)]
        return floats(scales[::-1]) if any(abs(scale - 1) > _SAME_SIZE for scale in scales) else None

    def _fetch(self, at: int, form: Form) -> str:
        plane, sampler = self.encoding.planes[at], f"{self.prefix}_plane{at}"
        lod = f"lod - {number(plane.shift)}" if plane.shift else "lod"
        scale = self._gradient_scale(at)
        gradients = f"dx * {scale}, dy * {scale}" if scale else "dx, dy"
        fetch = {
            "lod": f"textureLod({sampler}, uv, {lod})",
            "grad": f"textureGrad({sampler}, uv, {gradients})",
            "implicit": f"texture({sampler}, uv)",
        }[form]
        channels = len(plane.matrix)
        return f"{float_type(channels)} plane{at} = {fetch}{f'.{COMPONENTS[:channels]}' if channels < 4 else ''};"


def _inputs(maps: Sequence[MapCode]) -> tuple[list[int], bool]:
    """The planes that some maps read, and whether they read the atoms."""
    return sorted({at for code in maps for at in code.planes}), any(code.reads_atoms for code in maps)
