uniform vec3 camera;
uniform vec3 light;
uniform float ambient;
uniform float green_sign;  // 1 if the normal map's green points up the image, and -1 if down

vec3 unpack_normal(vec3 stored) {
    return 2.0 * stored - 1.0;
}

vec3 unpack_normal(vec2 stored) {
    vec2 xy = 2.0 * stored - 1.0;
    return vec3(xy, sqrt(max(1.0 - dot(xy, xy), 0.0)));
}

void main() {
    float[CHANNELS] texel = ${fetch}();
    if (${opacity} < 0.5) discard;

    vec3 n = normalize(normal);
    vec3 t = normalize(tangent - n * dot(n, tangent));
    vec3 bump = ${normal} * vec3(1.0, green_sign, 1.0);
    bump.z = max(bump.z, 1e-3);  // a texel of mid grey would have no direction
    float side = gl_FrontFacing ? 1.0 : -1.0;

    Surface surface;
    surface.color = max(${color}, 0.0);
    surface.normal = side * normalize(mat3(t, cross(n, t), n) * bump);
    surface.roughness = ${roughness};
    surface.metalness = clamp(${metalness}, 0.0, 1.0);
    surface.reflectance = clamp(${reflectance}, 0.0, 1.0);
    surface.ao = clamp(${ao}, 0.0, 1.0);
    surface.emission = max(${emission}, 0.0);
    surface.subsurface = max(${subsurface}, 0.0);

    vec3 radiance = shade(surface, side * n, normalize(camera - position), light, ambient);
    pixel = vec4(to_srgb(tone_map(radiance * brightness)), 1.0);
}
