// A sphere under one light, traced on a square. It follows decoder.glsl in both the WebGL and the Panda3D demo.
// The host defines MAPS and SAMPLE as the decoder's struct and function, and a macro for each map that it has.
#ifndef COLOR
#define COLOR 0.5
#endif
#ifndef NORMAL
#define NORMAL vec3(0.0, 0.0, 1.0)
#endif
#ifndef ROUGHNESS
#define ROUGHNESS 0.5
#endif
#ifndef METALNESS
#define METALNESS 0.0
#endif
#ifndef AO
#define AO 1.0
#endif

const float PI = 3.14159265;
const float RADIUS = 0.92;
const vec3 LIGHT = vec3(-0.48, 0.6, 0.64);
const vec3 BACKGROUND = vec3(0.012);

uniform float spin;  // in turns
in vec2 screen;      // from -1 to 1, y up
out vec4 pixel;

float D_GGX(float NoH, float a2) {
    float d = NoH * NoH * (a2 - 1.0) + 1.0;
    return a2 / (PI * d * d);
}

float V_SmithGGX(float NoV, float NoL, float a2) {
    return 0.5 / (NoL * sqrt(NoV * NoV * (1.0 - a2) + a2) + NoV * sqrt(NoL * NoL * (1.0 - a2) + a2));
}

void main() {
    // Pixels off the sphere sample its rim, so that every pixel has derivatives.
    float reach = length(screen) / RADIUS;
    vec2 disc = screen / (RADIUS * max(reach / 0.999, 1.0));
    vec3 surface = vec3(disc, sqrt(1.0 - dot(disc, disc)));
    vec2 uv = vec2(atan(surface.x, surface.z) / PI + 2.0 * spin, acos(surface.y) / PI);
    MAPS maps = SAMPLE(uv);

    vec3 right = normalize(vec3(surface.z, 0.0, -surface.x));
    vec3 n = normalize(mat3(right, cross(surface, right), surface) * vec3(NORMAL));
    vec3 h = normalize(LIGHT + vec3(0.0, 0.0, 1.0));
    float NoL = max(dot(n, LIGHT), 0.0), NoV = max(n.z, 0.01);
    float a2 = pow(max(float(ROUGHNESS), 0.08), 4.0);
    vec3 diffuse = vec3(COLOR) * (1.0 - float(METALNESS));
    vec3 f0 = mix(vec3(0.04), vec3(COLOR), float(METALNESS));
    vec3 specular = f0 * D_GGX(max(dot(n, h), 0.0), a2) * V_SmithGGX(NoV, NoL, a2);
    vec3 lit = 3.5 * NoL * (diffuse / PI + specular) + 0.2 * float(AO) * (diffuse + f0);

    float coverage = clamp((1.0 - reach) / fwidth(reach), 0.0, 1.0);
    pixel = vec4(pow(mix(BACKGROUND, clamp(lit, 0.0, 1.0), coverage), vec3(1.0 / 2.2)), 1.0);
}
