const int STOPS = ${stops};

uniform vec3 heat[STOPS];
uniform float weights[CHANNELS];
uniform float error_range;

void main() {
    float[CHANNELS] decoded = fetch_decoded();
    float[CHANNELS] source = fetch_source();
    float mean_square = 0.0;
    for (int channel = 0; channel < CHANNELS; channel++) {
        float error = decoded[channel] - source[channel];
        mean_square += weights[channel] * error * error;
    }
    float place = min(sqrt(mean_square) / error_range, 1.0) * float(STOPS - 1);
    vec3 color = heat[0];
    for (int stop = 1; stop < STOPS; stop++) color = mix(color, heat[stop], clamp(place - float(stop - 1), 0.0, 1.0));
    pixel = vec4(color, 1.0);
}
