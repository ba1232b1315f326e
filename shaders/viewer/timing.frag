#version 330 core

${decoder}

out vec4 pixel;

// Every channel goes into the result, so that the compiler can leave none out.
void main() {
    const float TEXELS_PER_PIXEL = exp2(${lod});
    ${prefix}_Maps maps = ${prefix}_sample(gl_FragCoord.xy * TEXELS_PER_PIXEL / ${size});
    pixel = vec4(${sum});
}
