"""The panels' font, colours and spacing."""

from importlib.util import find_spec
from pathlib import Path

from slimgui import imgui

Color = tuple[float, float, float, float]

FONT_SIZE = 16.0
TEXT: Color = (0.89, 0.90, 0.92, 1.0)
FAINT: Color = (0.58, 0.61, 0.66, 1.0)
ACCENT: Color = (0.20, 0.43, 0.74, 1.0)
BRIGHT_ACCENT: Color = (0.36, 0.60, 0.92, 1.0)
WARNING: Color = (1.0, 0.62, 0.52, 1.0)
SHADE: Color = (0.05, 0.055, 0.065, 0.92)  # behind text that lies on the picture
_PANEL: Color = (0.125, 0.135, 0.155, 1.0)
CONTROL: Color = (0.19, 0.205, 0.235, 1.0)
_HOVERED: Color = (0.25, 0.275, 0.32, 1.0)

_COLORS = {
    TEXT: "TEXT",
    FAINT: "TEXT_DISABLED",
    _PANEL: "WINDOW_BG POPUP_BG SCROLLBAR_BG",
    CONTROL: "FRAME_BG BUTTON SEPARATOR",
    _HOVERED: "FRAME_BG_HOVERED FRAME_BG_ACTIVE BUTTON_HOVERED HEADER_HOVERED BORDER SCROLLBAR_GRAB",
    ACCENT: "BUTTON_ACTIVE HEADER HEADER_ACTIVE SLIDER_GRAB PLOT_HISTOGRAM",
    BRIGHT_ACCENT: "SLIDER_GRAB_ACTIVE CHECK_MARK",
}


def apply_theme(scale: float) -> None:
    """`scale` is the window's units for each of ours: above 1 on a dense screen, where the system leaves that to us."""
    style = imgui.get_style()
    for color, names in _COLORS.items():
        for name in names.split():
            style.colors[imgui.Col[name]] = color
    style.window_padding, style.frame_padding, style.item_spacing = (14, 12), (8, 4), (8, 6)
    style.window_border_size = 0
    style.frame_rounding = style.grab_rounding = style.popup_rounding = 4
    style.separator_text_border_size, style.separator_text_padding = 1, (0, 4)
    style.scrollbar_size = 10
    style.scale_all_sizes(scale)
    style.font_scale_main = scale
    if font := font_file():
        imgui.get_io().fonts.add_font_from_memory_ttf(font.read_bytes(), FONT_SIZE)


def font_file() -> Path | None:
    """Matplotlib's DejaVu Sans, which is the same on every system and covers far more scripts than ImGui's own font."""
    spec = find_spec("matplotlib")
    file = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf" if spec and spec.origin else None
    return file if file and file.is_file() else None
