"""Takes glfw's input events, and hands them to ImGui and the app a frame's worth at a time."""

from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import glfw
from slimgui import imgui

from gpucodec.viewer.app import App
from gpucodec.viewer.pointer import BUTTONS

_EDITING_KEYS = {
    glfw.KEY_LEFT: imgui.Key.KEY_LEFT_ARROW,
    glfw.KEY_RIGHT: imgui.Key.KEY_RIGHT_ARROW,
    glfw.KEY_HOME: imgui.Key.KEY_HOME,
    glfw.KEY_END: imgui.Key.KEY_END,
    glfw.KEY_DELETE: imgui.Key.KEY_DELETE,
    glfw.KEY_BACKSPACE: imgui.Key.KEY_BACKSPACE,
    glfw.KEY_ENTER: imgui.Key.KEY_ENTER,
    glfw.KEY_KP_ENTER: imgui.Key.KEY_ENTER,
    glfw.KEY_ESCAPE: imgui.Key.KEY_ESCAPE,
    glfw.KEY_A: imgui.Key.KEY_A,
}
_MODIFIERS = {
    glfw.KEY_LEFT_SHIFT: imgui.Key.MOD_SHIFT,
    glfw.KEY_RIGHT_SHIFT: imgui.Key.MOD_SHIFT,
    glfw.KEY_LEFT_CONTROL: imgui.Key.MOD_CTRL,
    glfw.KEY_RIGHT_CONTROL: imgui.Key.MOD_CTRL,
    glfw.KEY_LEFT_SUPER: imgui.Key.MOD_SUPER,
    glfw.KEY_RIGHT_SUPER: imgui.Key.MOD_SUPER,
}
_KEYS = _EDITING_KEYS | _MODIFIERS


class Events:
    """A press or release gets a frame to itself. When frames are slow, a slider would otherwise miss its last move."""

    def __init__(self, window: Any, app: App) -> None:
        self._window, self._app, self._io = window, app, imgui.get_io()
        self._waiting: deque[tuple[Callable[[], object], bool]] = deque()
        glfw.set_key_callback(window, self._on_key)
        glfw.set_mouse_button_callback(window, self._on_button)
        glfw.set_char_callback(window, lambda _, code: self._add(self._type, code))
        glfw.set_cursor_pos_callback(window, lambda _, x, y: self._add(self._io.add_mouse_pos_event, x, y))
        glfw.set_scroll_callback(window, lambda _, x, y: self._add(self._io.add_mouse_wheel_event, x, y))
        glfw.set_window_focus_callback(window, lambda _, has: self._add(self._io.add_focus_event, bool(has)))
        glfw.set_cursor_enter_callback(window, lambda _, is_inside: self._add(self._cross_edge, is_inside))
        glfw.set_drop_callback(window, self._on_drop)  # type: ignore[arg-type]  # the stubs give the C signature

    def deliver(self) -> bool:
        """Returns whether there were any."""
        had_any = bool(self._waiting)
        is_alone = had_any and self._waiting[0][1]
        if is_alone:
            self._waiting.popleft()[0]()
        while not is_alone and self._waiting and not self._waiting[0][1]:
            self._waiting.popleft()[0]()
        return had_any

    def _add(self, action: Callable[..., object], *arguments: object, is_alone: bool = False) -> None:
        self._waiting.append((partial(action, *arguments), is_alone))

    def _on_key(self, _window: Any, key: int, _scancode: int, action: int, _modifiers: int) -> None:
        if key in _KEYS and action != glfw.REPEAT:
            self._add(self._io.add_key_event, _KEYS[key], action == glfw.PRESS, is_alone=True)
        if key == glfw.KEY_ESCAPE:
            self._app.shows_help = False

    def _on_button(self, _window: Any, button: int, action: int, _modifiers: int) -> None:
        if button <= glfw.MOUSE_BUTTON_MIDDLE:
            self._add(self._io.add_mouse_button_event, button, action == glfw.PRESS, is_alone=True)
            self._add(lambda: None, is_alone=True)  # a frame for the text field or menu that a click may open

    def _on_drop(self, _window: Any, paths: list[str]) -> None:
        self._add(self._app.open, [Path(path) for path in paths])

    def _cross_edge(self, is_inside: int) -> None:
        is_dragging = any(imgui.is_mouse_down(button) for button in BUTTONS)
        if not is_inside and not is_dragging:  # or a tooltip would stay open
            self._io.add_mouse_pos_event(-imgui.FLT_MAX, -imgui.FLT_MAX)

    def _type(self, code: int) -> None:
        if self._io.want_text_input:
            self._io.add_input_character(code)
        elif chr(code).lower() == "q":
            glfw.set_window_should_close(self._window, True)
        else:
            self._app.press(chr(code))
