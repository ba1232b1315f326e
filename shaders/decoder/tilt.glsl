// The atoms' own x^2 + y^2 in the normal. Filtering it lowers z on rough ground, as filtering whole normals does.
float ${prefix}_tilt(${prefix}_Fields atoms) {
    vec2 xy =
${xy};
    return dot(xy, xy);
}

// Adds one tap of the filter, and its tilt.
void ${prefix}_add_tap(inout ${prefix}_Fields sum, ${prefix}_Fields tap, float weight) {
    ${prefix}_add(sum, tap, weight);
    sum.tilt += weight * ${prefix}_tilt(tap);
}
