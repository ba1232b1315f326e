// The sRGB curve. pow() is undefined below zero.
vec3 ${prefix}_to_linear(vec3 srgb) {
    vec3 curve = pow((max(srgb, 0.04045) + 0.055) * (1.0 / 1.055), vec3(2.4));
    return mix(curve, srgb * (1.0 / 12.92), lessThanEqual(srgb, vec3(0.04045)));
}
