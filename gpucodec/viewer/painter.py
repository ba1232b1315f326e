"""Draws Dear ImGui's output with moderngl. The renderer that comes with slimgui would need PyOpenGL as well."""

import ctypes

import moderngl
from slimgui import imgui

from gpucodec.emit.shader_files import load_shader


class Painter:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._program = ctx.program(load_shader("viewer/panels.vert"), load_shader("viewer/panels.frag"))
        self._vertices, self._indices = (ctx.buffer(reserve=1024, dynamic=True) for _ in range(2))
        attributes = [(self._vertices, "2f 2f 4f1", "in_position", "in_uv", "in_color")]
        self._array = ctx.vertex_array(self._program, attributes, self._indices, imgui.INDEX_SIZE)
        self._fonts: dict[int, moderngl.Texture] = {}
        imgui.get_io().backend_flags |= imgui.BackendFlags.RENDERER_HAS_TEXTURES

    def paint(self, target: moderngl.Framebuffer, picture: moderngl.Texture) -> None:
        """The frame that ImGui has just rendered. `picture` is the one texture in it that is not ImGui's own."""
        data = imgui.get_draw_data()
        for font in data.textures or ():
            self._update(font)
        data.scale_clip_rects(data.framebuffer_scale)
        target.use()
        self._ctx.enable_only(moderngl.BLEND)
        # The window stays opaque: some compositors show the desktop through any alpha below 1.
        factors = moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA, moderngl.ZERO, moderngl.ONE
        self._ctx.blend_func = factors  # type: ignore[assignment]
        self._program["display_size"] = imgui.get_io().display_size
        for commands in data.commands_lists:
            _fill(self._vertices, commands.vtx_buffer_data, commands.vtx_buffer_size * imgui.VERTEX_SIZE)
            _fill(self._indices, commands.idx_buffer_data, commands.idx_buffer_size * imgui.INDEX_SIZE)
            for command in commands.commands:
                left, top, right, bottom = map(round, command.clip_rect)
                if command.elem_count and right > left and bottom > top:
                    target.scissor = left, target.viewport[3] - bottom, right - left, bottom - top
                    self._fonts.get(command.tex_ref.get_tex_id(), picture).use(0)
                    self._array.render(vertices=command.elem_count, first=command.idx_offset)
        target.scissor = target.viewport

    def _update(self, font: imgui.TextureData) -> None:
        if font.status == imgui.TextureStatus.WANT_CREATE:
            texture = self._ctx.texture((font.width, font.height), 4)
            self._fonts[texture.glo] = texture
            font.set_tex_id(texture.glo)
        if font.status in (imgui.TextureStatus.WANT_CREATE, imgui.TextureStatus.WANT_UPDATES):
            self._fonts[font.get_tex_id()].write(font.get_pixels())
            font.set_status(imgui.TextureStatus.OK)
        elif font.status == imgui.TextureStatus.WANT_DESTROY and font.unused_frames:
            self._fonts.pop(font.get_tex_id()).release()
            font.set_tex_id(0)
            font.set_status(imgui.TextureStatus.DESTROYED)

    def release(self) -> None:
        for resource in (self._array, self._vertices, self._indices, self._program):
            resource.release()
        for font in self._fonts.values():
            font.release()


def _fill(buffer: moderngl.Buffer, address: int, size: int) -> None:
    if size:
        buffer.orphan(max(size, buffer.size))
        buffer.write(ctypes.string_at(address, size))
