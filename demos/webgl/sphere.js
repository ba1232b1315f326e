// Shows an exported material on a lit sphere. From the project's folder:
//
//     gpucodec export rock.gpc -o demos/webgl/export --target gles
//     python -m http.server -d demos/webgl --bind 127.0.0.1

import { bindMaterial, download, loadMaterial } from "./material.js";

const VERTEX = `#version 300 es
out vec2 screen;
void main() {
    screen = vec2(4 * (gl_VertexID & 1) - 1, 2 * (gl_VertexID & 2) - 1);
    gl_Position = vec4(screen, 0, 1);
}`;
const LIT_MAPS = ["color", "normal", "roughness", "metalness", "ao"];

function link(gl, vertex, fragment) {
  const program = gl.createProgram();
  for (const [stage, source] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
    const shader = gl.createShader(stage);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  return program;
}

async function show(canvas) {
  const gl = canvas.getContext("webgl2", { antialias: false, preserveDrawingBuffer: true });
  if (!gl) throw new Error("this browser has no WebGL 2");
  const material = await loadMaterial(gl, "export");
  const { prefix, maps, size, filter } = material.bindings;
  if (size.length !== 2) throw new Error("the sphere shows 2D materials only");
  const program = link(gl, VERTEX, [
    "#version 300 es",
    material.source,
    `#define MAPS ${prefix}_Maps`,
    `#define SAMPLE ${prefix}_sample`,
    ...LIT_MAPS.filter((name) => name in maps).map((name) => `#define ${name.toUpperCase()} maps.${maps[name].field}`),
    await (await download("sphere.glsl")).text(),
  ].join("\n"));
  gl.useProgram(program);
  bindMaterial(gl, program, material);

  let spin = 0;
  const draw = () => {
    gl.uniform1f(gl.getUniformLocation(program, "spin"), spin);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    spin -= event.movementX / (Math.PI * canvas.clientWidth);
    draw();
  };
  draw();
  const kibibytes = material.bindings.textures.reduce((sum, entry) => sum + entry.bytes, 0) / 1024;
  return `${size.join(" × ")} texels in ${kibibytes.toFixed(0)} KiB, ${filter} filtering. Drag to turn it.`;
}

const status = document.getElementById("status");
show(document.querySelector("canvas")).then(
  (summary) => { status.textContent = summary; },
  (error) => { status.textContent = `Cannot show demos/webgl/export: ${error.message}`; },
);
