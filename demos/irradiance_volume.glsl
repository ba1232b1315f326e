// A room with a ball in it, lit by nothing but `vec3[6] faces_at(vec3 place)`, which irradiance_volume.py supplies.

uniform vec4 ball;  // centre and radius
uniform float side;  // of the picture, in pixels
out vec4 pixel;

const vec3 EYE = vec3(0.5, 0.5, 2.1);

// Valve's ambient cube: the three faces that a normal sees, weighted by its squared components.
vec3 irradiance(vec3 place, vec3 normal) {
    vec3[6] faces = faces_at(place);
    vec3 shares = normal * normal;
    return shares.x * (normal.x > 0.0 ? faces[0] : faces[1])
         + shares.y * (normal.y > 0.0 ? faces[2] : faces[3])
         + shares.z * (normal.z > 0.0 ? faces[4] : faces[5]);
}

void main() {
    vec3 ray = normalize(vec3(gl_FragCoord.xy / side, 1.0) - EYE);
    vec3 to_walls = (step(0.0, ray) - EYE) / ray;
    float reach = min(to_walls.x, min(to_walls.y, to_walls.z));
    vec3 normal = normalize(-sign(ray) * step(to_walls, vec3(reach)));

    vec3 to_ball = ball.xyz - EYE;
    float along = dot(to_ball, ray);
    float inside = ball.w * ball.w - dot(to_ball, to_ball) + along * along;
    if (inside > 0.0) {
        reach = along - sqrt(inside);
        normal = (reach * ray - to_ball) / ball.w;
    }

    vec3 light = max(irradiance(EYE + reach * ray, normal), 0.0);
    pixel = vec4(pow(light / (1.0 + light), vec3(1.0 / 2.2)), 1.0);
}
