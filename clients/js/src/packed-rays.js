// The records of `POST /rays?format=bin`, as docs/use/rays.md lays them out.

const RAY_NUMBERS = 7;
const RESULT_BYTES = 32;
const Offset = { VOXEL: 0, VALUE: 12, DISTANCE: 16, NORMAL: 24, INSIDE: 27 };

/** @param {ArrayLike<number>} rays */
export function packRays(rays) {
  if (rays.length % RAY_NUMBERS !== 0) {
    throw new TypeError(`the rays have ${rays.length} numbers, not ${RAY_NUMBERS} each`);
  }
  const records = new DataView(new ArrayBuffer(rays.length * 8));
  for (let at = 0; at < rays.length; at++) records.setFloat64(at * 8, rays[at], true);
  return records.buffer;
}

/** @param {Uint8Array} bytes */
export function unpackHits(bytes) {
  const records = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const count = bytes.length / RESULT_BYTES;
  const hits = {
    voxels: new Int32Array(3 * count),
    values: new Uint32Array(count),
    distances: new Float64Array(count),
    normals: new Int8Array(3 * count),
    inside: new Uint8Array(count),
  };
  for (let ray = 0, at = 0; ray < count; ray++, at += RESULT_BYTES) {
    for (let axis = 0; axis < 3; axis++) {
      hits.voxels[3 * ray + axis] = records.getInt32(at + Offset.VOXEL + 4 * axis, true);
      hits.normals[3 * ray + axis] = records.getInt8(at + Offset.NORMAL + axis);
    }
    hits.values[ray] = records.getUint32(at + Offset.VALUE, true);
    hits.distances[ray] = records.getFloat64(at + Offset.DISTANCE, true);
    hits.inside[ray] = records.getUint8(at + Offset.INSIDE);
  }
  return hits;
}
