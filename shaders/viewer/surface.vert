#version 330 core

uniform mat3 rotation;
uniform mat4 projection;
uniform float tiling;

in vec3 in_position;
in vec3 in_normal;
in vec3 in_tangent;
in vec2 in_uv;

out vec3 position;  // these three are in view space
out vec3 normal;
out vec3 tangent;
out vec2 uv;

void main() {
    position = rotation * in_position;
    normal = rotation * in_normal;
    tangent = rotation * in_tangent;
    uv = in_uv * tiling;
    gl_Position = projection * vec4(position, 1.0);
}
