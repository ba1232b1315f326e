#version 330 core

uniform vec2 display_size;

in vec2 in_position;  // from the top left corner, in the units of display_size
in vec2 in_uv;
in vec4 in_color;

out vec2 uv;
out vec4 tint;

void main() {
    uv = in_uv;
    tint = in_color;
    gl_Position = vec4((2.0 * in_position / display_size - 1.0) * vec2(1.0, -1.0), 0.0, 1.0);
}
